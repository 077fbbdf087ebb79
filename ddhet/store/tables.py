"""Results as CSV, with units in the headers."""

import csv
import io
from collections.abc import Iterable, Sequence

from ddhet.device.stack import Device
from ddhet.solver.results import Profile

PROFILE_COLUMNS = {
    "x_um": "x", "psi_V": "psi", "ec_eV": "ec", "ev_eV": "ev", "efn_eV": "efn", "efp_eV": "efp",
    "n_cm3": "n", "p_cm3": "p",
    "recombination_cm3_s": "recombination", "generation_cm3_s": "generation",
    "jn_mA_cm2": "jn", "jp_mA_cm2": "jp",
}  # fmt: skip


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Floats keep all their digits, None is empty, and text stays text."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow([_inert(cell) if isinstance(cell, str) else cell for cell in row])
    return text.getvalue()


def _inert(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def profile_csv(device: Device, profile: Profile) -> str:
    # One format string for a whole row is several times quicker than the csv module.
    numbers = ",".join(["%.10g"] * len(PROFILE_COLUMNS))
    names = [as_csv([layer.name], []).rstrip("\n") for layer in device.layers]
    columns = [getattr(profile, name).tolist() for name in PROFILE_COLUMNS.values()]
    rows = zip(profile.layer.tolist(), zip(*columns, strict=True), strict=True)
    lines = (f"{names[layer]},{numbers % row}\n" for layer, row in rows)
    return as_csv(["layer", *PROFILE_COLUMNS], []) + "".join(lines)
