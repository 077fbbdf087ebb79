"""What is told of a batch."""

import functools
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from ddhet.device.stack import Device
from ddhet.report.description import resolved_table
from ddhet.report.page import Data, Finding, Illustration
from ddhet.solver.settings import Settings
from ddhet.store.folder import Folder, replacing
from ddhet.store.summary import as_csv, as_json
from ddhet.studies.batch.cases import Cases, Key
from ddhet.studies.batch.ledger import RESULT_COLUMNS, Ledger, write_curves
from ddhet.studies.batch.solve import OK
from ddhet.studies.jv.output import JvOutput
from ddhet.studies.jv.result import FIGURES
from ddhet.studies.output import Mapper, Output

TABLE, CURVES, SUMMARY = "batch.csv", "curves.h5", "batch.json"
_MOST_ROWS = 500  # in the report


class Batch(NamedTuple):
    """All the cases, once they are done. `asked` and `job` are entries of the summary."""

    device: Device
    settings: Settings
    cases: Cases
    ledger: Ledger
    asked: Mapping[str, Any]
    job: Mapping[str, float]


class BatchOutput(Output[Batch]):
    """Files that are there are this batch's, and whole, so only the missing ones are written."""

    NAME, FILES = "batch", (TABLE, CURVES, SUMMARY, "batch.png", *JvOutput.FILES)
    subject = "J–V simulation of variants of the device below"

    def status(self) -> dict[str, str]:
        return {}  # each case has its own

    def entries(self) -> dict[str, Any]:
        cases, ledger = self.result.cases, self.result.ledger
        return {
            "cases": len(cases),
            "failed": len(cases) - ledger.statuses[OK],
            "statuses": dict(sorted(ledger.statuses.items())),
            "units": {key.text: key.unit for key in cases.keys},
            **self.result.asked,
            "stated_device": resolved_table(self.result.device, as_stated=True),
            "checks": {"mesh_error": ledger.mesh_error},
            "job": self.result.job,
        }

    def findings(self) -> list[Finding]:
        ledger = self.result.ledger
        rows = [("Cases", f"{ledger.statuses[OK]:,} of {counted(ledger.done, 'case')} solved")]
        rows += [("Best", self._best)] if self._best else []
        if ledger.mesh_error is not None:
            rows.append(("Mesh", f"estimated error in J at most {100 * ledger.mesh_error:.2g}%"))
        return [Finding("Run", rows)]

    def text(self) -> str:
        (_, solved), *others = (row for x in self.all_findings() for row in x.rows)
        return "\n".join([f"{self.result.device.name}: {solved}", *map(": ".join, others)])

    def write(self, folder: Folder, plots: bool, each: Mapper = map) -> None:
        drawn = all((folder.path / name).exists() for name in self._illustrated_files())
        super().write(folder, plots and not drawn, each)

    def write_numbers(self, folder: Folder) -> None:
        if not (path := folder.path / TABLE).exists():
            with (
                replacing(path) as part,
                part.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
            ):
                file.write(as_csv(self._header(), []))
                file.writelines(as_csv(row, []) for row in self._rows())
        if not (folder.path / CURVES).exists():
            write_curves(folder.path / CURVES, self.result.ledger)
        if not (folder.path / SUMMARY).exists():
            folder.add({SUMMARY: as_json(self.summary())})

    def illustrations(self) -> list[Illustration]:
        from ddhet.studies.batch.figures import batch_figure

        (device, _, cases, ledger, *_), keys = self.result, self._plotted_keys()
        subject = f"The figures of merit against {' and '.join(key.text for key in keys)}"
        draw = partial(batch_figure, device.name, keys, cases, ledger)
        reading = "Cases that failed are left out, or are grey."
        return [Illustration("batch", subject, reading, draw)] if keys else []

    def data(self) -> Data:
        total = len(self.result.cases)
        first = f"The first {_MOST_ROWS} cases; {TABLE} has all" * (total > _MOST_ROWS)
        return Data(first or "Cases", self._header(), islice(self._rows(), _MOST_ROWS))

    def _illustrated_files(self) -> list[str]:
        return ["report.html", *["batch.png"] * bool(self._plotted_keys())]

    def _plotted_keys(self) -> list[Key]:
        """The one or two that vary; else none."""
        cases = self.result.cases
        keys = [key for key in cases.keys if len(cases.levels(key)) > 1] or cases.keys[:1]
        return keys if len(keys) <= 2 and self.result.ledger.statuses[OK] else []

    def _header(self) -> list[str]:
        return ["case", *(key.text for key in self.result.cases.keys), *RESULT_COLUMNS]

    def _rows(self) -> Iterator[list[Any]]:
        for case, status, reason, figures, *_ in self.result.ledger:
            values = self.result.cases[case].values()
            yield [case, *values, *map(figures.get, FIGURES), status, reason]

    @functools.cached_property
    def _best(self) -> str | None:
        """The case of the highest efficiency, or else of the highest power."""
        for key in ("efficiency_percent", "pmax_mW_cm2"):
            rated = ((x.figures[key], x.case) for x in self.result.ledger if x.figures.get(key))
            if top := max(rated, default=None):
                _, label, unit, style = FIGURES[key]
                where = ", ".join(
                    f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}"
                    for k, v in self.result.cases[top[1]].items()
                    if v is not None
                )
                return (
                    f"case {top[1]}, {label} {top[0]:{style}} {unit}, with {where or 'no change'}"
                )
        return None


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
