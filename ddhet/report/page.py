"""The figures and the HTML report of a J-V result."""

from ddhet.formats.description import device_tables
from ddhet.formats.summary import figure_rows, run_rows, sensitivity_rows, versions
from ddhet.report import markup
from ddhet.report.curve import is_dark
from ddhet.report.figures import KINDS, default_profile, operating_point, sweep_figure
from ddhet.report.style import png
from ddhet.studies.results import Sweep

# kind: what it is, and how to read it
_CAPTIONS = {
    "jv": ("Current density against voltage", "Forward current is positive."),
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
    "history": (
        "The interface iteration",
        "Each line is one relaxation. The residual is the scaled jump of the fluxes, and the "
        "correction is the distance to the solution that the tangents predict.",
    ),
}


def illustrated(sweep: Sweep, failure: str | None = None) -> dict[str, str | bytes]:
    """A PNG of each kind and `report.html`, by file name. `failure` says why a run stopped."""
    kinds = (*KINDS, "history") if sweep.history else KINDS
    images = {kind: png(sweep_figure(sweep, kind)) for kind in kinds}
    files: dict[str, str | bytes] = {f"{kind}.png": image for kind, image in images.items()}
    return files | {"report.html": _report(sweep, failure, images)}


def _report(sweep: Sweep, failure: str | None, images: dict[str, bytes]) -> str:
    light = "in the dark" if is_dark(sweep) else "under light"
    parts = [f"Drift-diffusion J–V simulation {light}, at {sweep.device.temperature:g} K."]
    if failure is not None:
        parts.append(markup.banner("This run did not converge: its results are partial.", failure))
    if merit := figure_rows(sweep):
        parts.append(markup.section("Figures of merit", markup.facts(merit)))
    if derivatives := sensitivity_rows(sweep):
        parts.append(markup.section("Sensitivity", markup.table(derivatives)))
    tables = (markup.table(rows, title) for title, rows in device_tables(sweep.device).items())
    return markup.document(
        sweep.device.name,
        *parts,
        markup.section("Run", markup.facts(run_rows(sweep))),
        markup.section("Figures", *(_figure(sweep, *entry) for entry in images.items())),
        markup.section("Device", *tables),
        markup.section("Data", _jv_table(sweep)),
        markup.section("Versions", markup.facts(versions().items())),
    )


def _figure(sweep: Sweep, kind: str, image: bytes) -> markup.Html:
    subject, reading = _CAPTIONS[kind]
    if kind not in ("jv", "history") and (profile := default_profile(sweep)):
        subject += f" {operating_point(sweep, profile)}"
    if kind == "jv" and is_dark(sweep):
        reading = "In the dark its magnitude is drawn; the table under Data has the sign."
    elif kind == "jv" and sweep.pmax is not None:
        reading += " The area of the shaded rectangle is the maximum power."
    return markup.image(image, subject, f"{subject}. {reading}")


def _jv_table(sweep: Sweep) -> str:
    if not len(sweep.voltage):
        return "No bias was solved."
    rows = [(f"{v:.6g}", f"{j:.6g}") for v, j in zip(sweep.voltage, sweep.current, strict=True)]
    table = markup.table([("Voltage (V)", "Current density (mA/cm²)"), *rows])
    return markup.collapsed(f"J–V table ({len(rows):,} bias{'es' * (len(rows) > 1)})", table)
