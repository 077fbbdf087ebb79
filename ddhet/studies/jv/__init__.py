"""Solve a device's J-V curve. This is the default command."""

from argparse import ArgumentParser

COMMAND = "run"
SHARED = ("device", "sweep", "solver", "output")


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("measured curves").add_argument
    text = "a table of V and J or I, or a SCAPS .iv file, to lay over the result; may be repeated"
    add("--measured", action="append", default=[], metavar="FILE", help=text)
    add("--area", metavar="CM2", help="the cell's, for a file of currents that states none")
    add("--measured-unit", metavar="UNIT", help="of a current that has none, as mA or A/cm2")
    add = parser.add_argument_group("analysis").add_argument
    text = "in 2D, bands and profiles along the line between two points, in µm; may be repeated"
    add("--cut", action="append", default=[], metavar="X0,Y0,X1,Y1", help=text)
    add("--history", action="store_true", default=None, help="record every interface round")
    text = "derivatives of the figures by each band offset, and by each KEY as in --set"
    add("--sensitivity", nargs="*", action="extend", metavar="KEY", help=text)
