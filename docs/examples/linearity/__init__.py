"""Solve the short-circuit current against the strength of the light."""

from argparse import ArgumentParser

SHARED = ("device", "solver", "output")


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--suns", help="multiples of the device's light (default: 0.01:1:log3)")
