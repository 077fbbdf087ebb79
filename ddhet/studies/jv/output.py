"""All the files of one result."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import TypeAlias

from ddhet.device.geometry import Pairs
from ddhet.readers.measured.curves import MeasuredCurve, MeasuredEqe
from ddhet.solver.results import Sweep
from ddhet.store.folder import Folder
from ddhet.store.summary import as_json, summary_of
from ddhet.store.tables import history_csv, jv_csv, profile_csv
from ddhet.store.vtk import write_field
from ddhet.studies.comparison import measured_eqe_entries, measured_jv_entries
from ddhet.studies.cv.output import cv_csv, cv_summary
from ddhet.studies.eqe.output import eqe_csv, eqe_summary
from ddhet.studies.jv.losses import driven_profiles, losses_csv
from ddhet.studies.result import Admittances, Response

# Like `map`, but it may make its calls in other processes.
Mapper: TypeAlias = Callable[[Callable[[str], bytes], Sequence[str]], Iterable[bytes]]

_PROFILES = ("equilibrium", "short_circuit", "max_power", "open_circuit", "last_bias")
RESULT_FILES = (
    "summary.json",
    "jv.csv",
    "losses.csv",
    "history.csv",
    "report.html",
    *(f"profile_{name}.csv" for name in _PROFILES),
    *(f"{name}.png" for name in ("jv", "losses", "bands", "densities", "currents", "history")),
    *(f"field_{name}.vtu" for name in _PROFILES),
    *(f"{name}.png" for name in ("potential", "electrons", "holes", "recombination")),
    *(f"profile_{name}_cut[1-9].csv" for name in _PROFILES),
    "bands_cut[1-9].png",
)
EQE_FILES = ("summary.json", "eqe.csv", "eqe.png", "report.html")
CV_FILES = (
    "summary.json",
    "cv.csv",
    "report.html",
    *(f"{name}.png" for name in ("cv", "cf", "mott-schottky", "doping")),
)


def write_results(
    folder: Folder,
    sweep: Sweep,
    plots: bool,
    failure: str | None = None,
    measured: Sequence[MeasuredCurve] = (),
    cuts: Sequence[Pairs] = (),
    each: Mapper = map,
) -> None:
    """Write the numbers first, so that nothing that goes wrong in drawing can lose them."""
    files: dict[str, str | bytes] = {"jv.csv": jv_csv(sweep)}
    for name, profile in sweep.profiles.items():
        files[f"profile_{name}.csv"] = profile_csv(sweep.device, profile)
    if driven_profiles(sweep):
        files["losses.csv"] = losses_csv(sweep)
    if sweep.history:
        files["history.csv"] = history_csv(sweep.history)
    files["summary.json"] = as_json(summary_of(sweep, failure) | measured_jv_entries(measured))
    folder.write(files)
    for name, field in sweep.fields.items():
        write_field(folder.path / f"field_{name}.vtu", sweep.device, field)
    for (name, field), (number, ends) in product(sweep.fields.items(), enumerate(cuts, start=1)):
        table = profile_csv(sweep.device, field.cut(*ends)).replace("x_um", "distance_um", 1)
        folder.add({f"profile_{name}_cut{number}.csv": table})
    if plots:
        from ddhet.report.page import illustrated  # Matplotlib is slow to load

        folder.add(illustrated(sweep, failure, measured, cuts, each))


def write_eqe(
    folder: Folder,
    response: Response,
    plots: bool,
    failure: str | None = None,
    measured: Sequence[MeasuredEqe] = (),
) -> None:
    summary = as_json(eqe_summary(response, failure) | measured_eqe_entries(measured))
    folder.write({"eqe.csv": eqe_csv(response), "summary.json": summary})
    if plots:
        from ddhet.studies.eqe.figures import illustrated_eqe

        folder.add(illustrated_eqe(response, failure, measured))


def write_cv(
    folder: Folder, result: Admittances, plots: bool, failure: str | None = None, each: Mapper = map
) -> None:
    folder.write({"cv.csv": cv_csv(result), "summary.json": as_json(cv_summary(result, failure))})
    if plots:
        from ddhet.studies.cv.figures import illustrated_cv

        folder.add(illustrated_cv(result, failure, each))
