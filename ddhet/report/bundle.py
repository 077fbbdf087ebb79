"""All the files of one J-V result."""

from ddhet.formats.folder import Folder
from ddhet.formats.summary import as_json, summary_of
from ddhet.formats.tables import history_csv, jv_csv, profile_csv
from ddhet.studies.results import Sweep

_PROFILES = ("equilibrium", "short_circuit", "max_power", "open_circuit", "last_bias")
RESULT_FILES = (
    "summary.json",
    "jv.csv",
    "history.csv",
    "report.html",
    *(f"profile_{name}.csv" for name in _PROFILES),
    *(f"{name}.png" for name in ("jv", "bands", "densities", "currents", "history")),
)


def write_results(folder: Folder, sweep: Sweep, plots: bool, failure: str | None = None) -> None:
    """Write the numbers first, so that nothing that goes wrong in drawing can lose them."""
    files: dict[str, str | bytes] = {"jv.csv": jv_csv(sweep)}
    for name, profile in sweep.profiles.items():
        files[f"profile_{name}.csv"] = profile_csv(sweep.device, profile)
    if sweep.history:
        files["history.csv"] = history_csv(sweep.history)
    files["summary.json"] = as_json(summary_of(sweep, failure))
    folder.write(files)
    if plots:
        from ddhet.report.page import illustrated  # Matplotlib is slow to load

        folder.add(illustrated(sweep, failure))
