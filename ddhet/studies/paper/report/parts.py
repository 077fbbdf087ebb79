"""What the comparison with the paper is made of, and how its counts are written."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

from ddhet.studies.paper.counting import Counts


class Verdict(NamedTuple):
    """`outcome` is "agrees" or "differs" against the paper, and "met" or "missed" for a target."""

    subject: str
    outcome: str
    reason: str


class Table(NamedTuple):
    caption: str
    rows: Sequence[Sequence[str]]  # the first is the header


class Section(NamedTuple):
    title: str
    text: str
    tables: Sequence[Table]
    verdicts: Sequence[Verdict]
    figures: Sequence[str] = ()


def against_paper(subject: str, agrees: bool, reason: str) -> Verdict:
    return Verdict(subject, "agrees" if agrees else "differs", reason)


def target(subject: str, met: bool, reason: str) -> Verdict:
    return Verdict(subject, "met" if met else "missed", reason)


def listed(numbers: Iterable[float]) -> str:
    return ", ".join(f"{number:g}" for number in numbers)


def rounds(counts: Counts, field: str = "psi") -> str:
    """A field's rounds in each Gummel step."""
    done = listed(getattr(counts, field))
    if counts.failure:
        return f"{done}, then diverges" if done else "diverges"
    return done


def spread(series: Iterable[Sequence[int]]) -> int:
    """The most by which counts of the same Gummel step differ. A step not taken counts as 0."""
    return max((max(step) - min(step) for step in zip_longest(*series, fillvalue=0)), default=0)
