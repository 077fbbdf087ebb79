"""Loading Matplotlib in a process that only draws files and ends."""

import importlib
from contextlib import suppress


def load_figures() -> None:
    """Matplotlib spends a third of its loading on docstrings, which nobody reads here.

    A failure is left to the drawing, which comes after the numbers are saved.
    """
    with suppress(Exception):
        artist = importlib.import_module("matplotlib.artist")
        vars(artist)["kwdoc"] = lambda _: ""
        artist.Artist._update_set_signature_and_docstring = classmethod(lambda _: None)
        importlib.import_module("ddhet.report.style")
