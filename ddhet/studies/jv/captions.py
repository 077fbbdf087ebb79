"""Which figures a J-V report has, and what it says of each."""

from collections.abc import Sequence
from functools import partial

from ddhet.device.geometry import Pairs
from ddhet.readers.measured.curves import MeasuredCurve
from ddhet.report.maps import MAPS
from ddhet.report.page import Illustration
from ddhet.studies.jv.curve_plot import is_dark
from ddhet.studies.jv.figures import KINDS, Maps, default_profile, operating_point, sweep_figure
from ddhet.studies.jv.result import Sweep

# kind: what it is, and how to read it
_CAPTIONS = {
    "jv": ("Current density against voltage", "Forward current is positive."),
    "losses": (
        "Losses by place and mechanism",
        "With the current that is collected, they add up to the generated current. Each panel "
        "has its own scale.",
    ),
    "bands": (
        "Band diagram",
        "Solid lines are the band edges, and broken lines the quasi-Fermi levels of electrons "
        "and holes. Energies are measured from the cathode's Fermi level.",
    ),
    "densities": ("Carrier densities", "Electrons are n, and holes p."),
    "currents": (
        "Rates and currents",
        "Above, generation by light G and net recombination R, drawn as −R where it is negative. "
        "Below, the electron and hole currents and their sum, signed like the J–V curve.",
    ),
    "potential": (
        "Electrostatic potential",
        "It jumps where an interface has a dipole. Streamlines give the direction of the total "
        "current, and not its size. In all maps x and y have their own scales.",
    ),
    "electrons": (
        "Density of electrons",
        "Streamlines follow the electrons, against their current.",
    ),
    "holes": ("Density of holes", "Streamlines follow the holes."),
    "recombination": (
        "Net recombination in the volume",
        "That at interfaces, grain boundaries and contacts is among the losses. Streamlines give "
        "the direction of the total current.",
    ),
    "history": (
        "The interface iteration",
        "Each line is one relaxation. The residual is the scaled jump of the fluxes, and the "
        "correction is the distance to the solution that the tangents predict.",
    ),
}


def illustrations(
    sweep: Sweep, measured: Sequence[MeasuredCurve], cuts: Sequence[Pairs]
) -> list[Illustration]:
    kinds = (*KINDS, "history") if sweep.history else KINDS
    drawers = {kind: partial(sweep_figure, sweep, kind, measured=measured) for kind in kinds}
    if sweep.fields and (profile := default_profile(sweep)):
        maps = Maps(sweep, profile, cuts)
        drawers |= {kind: partial(maps.figure, kind) for kind in MAPS}
        for number, cut in enumerate(cuts, start=1):
            drawers[f"bands_cut{number}"] = partial(sweep_figure, sweep, "bands", cut=cut)
    return [
        Illustration(name, *_caption(sweep, name), draw, quick=name == "densities")
        for name, draw in drawers.items()
    ]


def _caption(sweep: Sweep, name: str) -> tuple[str, str]:
    kind, _, cut = name.partition("_cut")
    subject, reading = _CAPTIONS[kind]
    if kind not in ("jv", "losses", "history") and (profile := default_profile(sweep)):
        subject += f" {operating_point(sweep, profile)}"
        if sweep.fields and kind not in MAPS:
            subject += (
                f", along cut {cut} of the maps" if cut else ", along the middle of the width"
            )
        if sweep.fields and kind == "currents":
            reading += " These are their components along x."
    if kind == "jv" and is_dark(sweep):
        reading = "In the dark its magnitude is drawn; the table under Data has the sign."
    elif kind == "jv" and sweep.pmax is not None:
        reading += " The area of the shaded rectangle is the maximum power."
    return subject, reading
