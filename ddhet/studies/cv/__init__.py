"""Solve capacitance against voltage and frequency."""

from argparse import ArgumentParser

SHARED = ("bias light", "device", "solver", "output")


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("measurement").add_argument
    text = "forward biases (default: -2:0.4:0.1; with several frequencies, 0)"
    add("--voltages", dest="biases", metavar="V", help=text)
    add("--frequencies", metavar="HZ", help="as 1e3,1MHz or 1e2:1e7:log51 (default: 100kHz)")
