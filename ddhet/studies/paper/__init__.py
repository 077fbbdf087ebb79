"""Recompute the paper's study, beside its published values."""

from argparse import ArgumentParser

SHARED = ("output",)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="fewer cases, and a coarser scan of θ")
