"""The figures and the HTML report of a J-V result."""

from collections.abc import Iterable, Sequence
from functools import partial

from ddhet.device.geometry import Pairs
from ddhet.device.stack import Device
from ddhet.readers.measured.curves import MeasuredCurve
from ddhet.report import markup
from ddhet.report.description import device_tables
from ddhet.report.maps import MAPS
from ddhet.report.style import png
from ddhet.solver.results import Sweep
from ddhet.store.summary import figure_rows, run_rows, sensitivity_rows, versions
from ddhet.studies.comparison import jv_comparison, reading_rows
from ddhet.studies.jv.curve_plot import is_dark
from ddhet.studies.jv.figures import (
    KINDS,
    default_profile,
    map_figures,
    operating_point,
    sweep_figure,
)
from ddhet.studies.jv.losses import loss_rows
from ddhet.studies.jv.output import Mapper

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


def illustrated(
    sweep: Sweep,
    failure: str | None = None,
    measured: Sequence[MeasuredCurve] = (),
    cuts: Sequence[Pairs] = (),
    each: Mapper = map,
) -> dict[str, str | bytes]:
    """A PNG of each kind and `report.html`, by file name. `failure` says why a run stopped."""
    kinds = (*KINDS, "history") if sweep.history else KINDS
    # Dealt out in this order, the two slowest figures go to the rank that gets only two.
    dealt = sorted(kinds, key=lambda kind: kind == "densities")
    drawn = dict(zip(dealt, each(partial(_image, sweep, measured), dealt), strict=True))
    images = {kind: drawn[kind] for kind in kinds}
    if sweep.fields and (profile := default_profile(sweep)):
        images.update(zip(MAPS, map(png, map_figures(sweep, MAPS, profile, cuts)), strict=True))
        for number, cut in enumerate(cuts, start=1):
            images[f"bands_cut{number}"] = png(sweep_figure(sweep, "bands", cut=cut))
    files: dict[str, str | bytes] = {f"{kind}.png": image for kind, image in images.items()}
    return files | {"report.html": _report(sweep, failure, images, measured)}


def page(
    device: Device,
    subject: str,
    failure: str | None,
    findings: Sequence[str],
    figures: Iterable[str],
    data: str,
) -> str:
    """Any measurement's report. `subject` completes "Drift-diffusion ..."."""
    parts = [f"Drift-diffusion {subject}, at {device.temperature:g} K."]
    if failure is not None:
        parts.append(markup.banner("This run did not converge: its results are partial.", failure))
    tables = (markup.table(rows, title) for title, rows in device_tables(device).items())
    return markup.document(
        device.name,
        *parts,
        *findings,
        markup.section("Figures", *figures),
        markup.section("Device", *tables),
        markup.section("Data", data),
        markup.section("Versions", markup.facts(versions().items())),
    )


def comparison(rows: Sequence[Sequence[str]], readings: Sequence[tuple[str, str]]) -> list[str]:
    """The section on measured curves, if there is anything to tell."""
    parts = [markup.table(rows)] if rows else []
    parts += [markup.facts(readings)] if readings else []
    return [markup.section("Measured", *parts)] if parts else []


def data_table(title: str, header: Sequence[str], rows: Iterable[Sequence[float]]) -> str:
    cells = [[f"{value:.6g}" for value in row] for row in rows]
    return markup.collapsed(title, markup.table([header, *cells]))


def _image(sweep: Sweep, measured: Sequence[MeasuredCurve], kind: str) -> bytes:
    return png(sweep_figure(sweep, kind, measured=measured))


def _report(
    sweep: Sweep, failure: str | None, images: dict[str, bytes], measured: Sequence[MeasuredCurve]
) -> str:
    findings: list[str] = []
    if merit := figure_rows(sweep):
        findings.append(markup.section("Figures of merit", markup.facts(merit)))
    findings += comparison(jv_comparison(sweep, measured), reading_rows(measured))
    if losses := loss_rows(sweep):
        findings.append(markup.section("Losses", markup.table(losses)))
    if derivatives := sensitivity_rows(sweep):
        findings.append(markup.section("Sensitivity", markup.table(derivatives)))
    findings.append(markup.section("Run", markup.facts(run_rows(sweep))))
    subject = "J–V simulation " + ("in the dark" if is_dark(sweep) else "under light")
    figures = (_figure(sweep, *entry) for entry in images.items())
    return page(sweep.device, subject, failure, findings, figures, _jv_table(sweep))


def _figure(sweep: Sweep, name: str, image: bytes) -> markup.Html:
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
    return markup.image(image, subject, f"{subject}. {reading}")


def _jv_table(sweep: Sweep) -> str:
    if not len(sweep.voltage):
        return "No bias was solved."
    title = f"J–V table ({len(sweep.voltage):,} bias{'es' * (len(sweep.voltage) > 1)})"
    rows = zip(sweep.voltage, sweep.current, strict=True)
    return data_table(title, ("Voltage (V)", "Current density (mA/cm²)"), rows)
