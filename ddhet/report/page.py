"""Any measurement's report, as one HTML page."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from ddhet.device.stack import Device
from ddhet.report import markup
from ddhet.report.description import device_tables
from ddhet.version import versions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Rows: TypeAlias = Sequence[Sequence[str]]


class Finding(NamedTuple):
    """A table for the terminal and the page: of labels and their values, unless it is `headed`."""

    title: str
    rows: Rows
    headed: bool = False


class Illustration(NamedTuple):
    """A figure that is yet to be drawn, perhaps by another rank."""

    name: str
    subject: str
    reading: str  # how to read it
    draw: Callable[[], "Figure"]
    quick: bool = False


class Data(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]


def page(
    device: Device,
    subject: str,
    failure: str | None,
    findings: Iterable[Finding],
    figures: Sequence[tuple[Illustration, bytes]],
    data: Data,
) -> str:
    """`subject` completes "Drift-diffusion ..."."""
    parts = [f"Drift-diffusion {subject}, at {device.temperature:g} K."]
    if failure is not None:
        parts.append(markup.banner("This run did not converge: its results are partial.", failure))
    for title, own in groupby((x for x in findings if x.rows), key=lambda x: x.title):
        shown = ((markup.table if x.headed else markup.facts)(x.rows) for x in own)
        parts.append(markup.section(title, *shown))
    if figures:
        images = (markup.image(png, x.subject, f"{x.subject}. {x.reading}") for x, png in figures)
        parts.append(markup.section("Figures", *images))
    tables = (markup.table(rows, title) for title, rows in device_tables(device).items())
    cells = [[*map(_cell, row)] for row in data.rows]
    listed = markup.collapsed(data.title, markup.table([data.header, *cells]))
    return markup.document(
        device.name,
        *parts,
        markup.section("Device", *tables),
        markup.section("Data", listed if cells else "No bias was solved."),
        markup.section("Versions", markup.facts([*versions().items()])),
    )


def _cell(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)
