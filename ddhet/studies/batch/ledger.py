"""A batch's outcomes: their journal, and the table that is written from it."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ddhet.store.files import replacing
from ddhet.store.journal import Journal
from ddhet.store.summary import FIGURES
from ddhet.store.tables import as_csv
from ddhet.studies.batch.cases import Cases
from ddhet.studies.batch.solve import Outcome

RESULT_COLUMNS = (*FIGURES, "status", "reason")


class Ledger:
    """The outcomes so far. They stay on disk: memory holds only the place of each.

    Attributes:
        statuses: How many cases ended in each way.
        longest: The most points in any curve.
    """

    def __init__(self, journal: Journal, count: int) -> None:
        self._journal = journal
        self._places = np.zeros(count, np.int64)  # 0, the header's place, for those not yet done
        self.statuses: Counter[str] = Counter()
        self.longest = 0
        for place, record in journal.recover():
            self._note(place, Outcome(**record))

    @property
    def done(self) -> int:
        return self.statuses.total()

    def missing(self) -> Iterator[int]:
        return (case for case in range(len(self._places)) if not self._places[case])

    def add(self, outcome: Outcome) -> None:
        self._note(self._journal.append(outcome._asdict()), outcome)

    def __iter__(self) -> Iterator[Outcome]:
        """In case order, once all are done."""
        return (Outcome(**record) for record in self._journal.read(map(int, self._places)))

    def _note(self, place: int, outcome: Outcome) -> None:
        if not self._places[outcome.case]:
            self._places[outcome.case] = place
            self.statuses[outcome.status] += 1
            self.longest = max(self.longest, len(outcome.voltage))


def write_table(path: Path, cases: Cases, ledger: Ledger) -> None:
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.write(as_csv(["case", *(key.text for key in cases.keys), *RESULT_COLUMNS], []))
        for case, status, reason, figures, *_ in ledger:
            row: list = [case, *cases[case].values(), *map(figures.get, FIGURES), status, reason]
            file.write(as_csv(row, []))
