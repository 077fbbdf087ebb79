"""Finding the curves in a file of measurements: its runs, and the meaning of its columns."""

import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from ddhet.arrays import Array
from ddhet.errors import DeviceError, located, shown
from ddhet.readers.measured.curves import FEWEST_POINTS
from ddhet.readers.table import Columns, runs_in
from ddhet.readers.text import plain, read_text
from ddhet.readers.titles import Title, title_of

T = TypeVar("T")
MAX_CURVES = 1_000
_BESIDES = re.compile(
    r"\b(voc|jsc|isc|[vji]?mpp?|param\w*|std\w*|sd|err\w*|sigma|time|index|points?|no|temp\w*"
    r"|power|ref\w*|compliance|range)\b"
)


class Pair(NamedTuple):
    """Two columns that make a curve. Percent signs in the cells are already divided out."""

    name: str
    x_header: Title
    y_header: Title
    x: Array
    y: Array
    in_percent: bool
    notes: list[str]

    def guess(self, note: str, how: str, usual: bool = False) -> None:
        """Note what was assumed and, unless that is usual, warn of it and say `how` to state it."""
        self.notes.append(note)
        if not usual:
            warnings.warn(f"{self.name}: {note}; if that is wrong, state it {how}", stacklevel=1)


# For a header: 0 if it is not that of the quantity, else a rank. Only the highest are read.
Ranking = Callable[[Title], int]


def read_each(names: Sequence[str], read: Callable[[str, str], Iterator[T]]) -> list[T]:
    """What `read` finds in the files, given each one's short name and its text."""
    curves: list[T] = []
    short = [os.path.basename(name) for name in names]
    for name, label in zip(names, short, strict=True):
        label = "".join(filter(str.isprintable, label if short.count(label) == 1 else name))
        with located(f"--measured {name}"):
            for curve in read(label, plain(read_text(Path(name).expanduser()))):
                curves.append(curve)
                if len(curves) > MAX_CURVES:
                    raise DeviceError(f"there are more than the limit of {MAX_CURVES:,} curves")
    return curves


def pairs_in(name: str, text: str, abscissa: Ranking, ordinate: Ranking, wanted: str) -> list[Pair]:
    """Each run's curves. `wanted` gives headers that would do, for a message."""
    runs = [(run, _headers(run, ordinate)) for run in runs_in(text)]
    named = [(run, headers) for run, headers in runs if _best(headers, abscissa)]
    runs, pairs, short = named or runs, [], []
    for number, (run, headers) in enumerate(runs, start=1):
        places, notes = _places(headers, abscissa, ordinate, wanted)
        for x, y in places:
            label = name + f", run {number}" * (len(runs) > 1)
            label += f", {headers[y].text or f'column {y + 1}'}" * (len(places) > 1)
            xs, ys = run.numbers(x, y)
            if len({*xs}) < FEWEST_POINTS:
                line = run.rows[0][0]
                short.append(f"the table at line {line} has fewer than {FEWEST_POINTS} points")
                continue
            pairs.append(Pair(label, headers[x], headers[y], xs, ys, run.in_percent(y), [*notes]))
    if not pairs:
        raise DeviceError(short[0])
    if short:
        warnings.warn(f"{name}: {short[0]}, and any such is left out", stacklevel=1)
    return pairs


def _headers(run: Columns, ordinate: Ranking) -> dict[int, Title]:
    """Of the columns that may hold a curve. One headed "Jsc" does, if no other is a current."""
    headers = {place: title_of(run.headers[place]) for place in run.numeric()}
    kept = {place: x for place, x in headers.items() if not _BESIDES.search(x.words)}
    if _best(kept, ordinate):
        return kept
    return kept | {place: headers[place] for place in _best(headers, ordinate)}


def _best(headers: dict[int, Title], ranking: Ranking) -> list[int]:
    highest = max(map(ranking, headers.values()), default=0)
    return [place for place, header in headers.items() if ranking(header) == highest > 0]


def _places(
    headers: dict[int, Title], abscissa: Ranking, ordinate: Ranking, wanted: str
) -> tuple[list[tuple[int, int]], list[str]]:
    """The columns of each curve. One of y goes with the nearest of x on its left."""
    ys, notes = _best(headers, ordinate), []
    xs = _best({place: x for place, x in headers.items() if place not in ys}, abscissa)
    others = [place for place in headers if place not in xs + ys]
    worded = any(headers[place].words or headers[place].bracketed for place in others)
    if not xs and not ys and len(others) > 1 and not _states_units(headers):
        xs, ys = others[:1], others[1:2]
        notes.append(f"columns {xs[0] + 1} and {ys[0] + 1} were taken as {wanted}")
    elif xs and not ys and not _states_units({place: headers[place] for place in others}):
        ys = others if worded else others[:1]
    elif ys and not xs and len(others) == 1 and not _states_units({0: headers[others[0]]}):
        xs = others
    if not (xs and ys):
        found = shown([header.text for header in headers.values()])
        raise DeviceError(f"the columns of numbers are {found}; head two of them as {wanted}")
    return [(max((x for x in xs if x < y), default=xs[0]), y) for y in ys], notes


def _states_units(headers: dict[int, Title]) -> bool:
    """Whether any has a unit, which is then that of some other quantity."""
    units = ("nm", "V", "eV", "cm2", "%")
    return any(header.bracketed or header.unit in units for header in headers.values())
