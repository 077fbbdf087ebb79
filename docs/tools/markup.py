"""Reading docstrings, and writing Markdown that MkDocs and git hosts show alike."""

import inspect
import re
from collections.abc import Iterable, Sequence

_POWERS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def sections(documented: object) -> dict[str, str]:
    """A docstring's sections by title, such as "Args". The text before them is under ""."""
    parts = re.split(r"(?m)^(\w+):\n", inspect.cleandoc(documented.__doc__ or ""))
    titled = zip(parts[1::2], parts[2::2], strict=True)
    return {"": parts[0].strip(), **dict(titled)}


def entries(section: str) -> list[tuple[list[str], str]]:
    """The names and the text of each "name, name: text" in a section."""
    found = re.findall(r"(?m)^    (\w[\w, ]*): (.*(?:\n     .*)*)", section)
    return [(names.split(", "), " ".join(text.split())) for names, text in found]


def typeset(text: str) -> str:
    """With the powers of units raised, and quoted values as code."""
    text = re.sub(r"(?<=[a-z])\^(-?\d)", lambda power: power[1].translate(_POWERS), text)
    return re.sub(r'"[^"`\n]+"', r"`\g<0>`", re.sub(r"\bohm\b", "Ω", text))


def code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def link(heading: str) -> str:
    """The address of a heading on the same page."""
    return "#" + re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Columns that are empty in every row are left out."""
    used = [column for column in range(len(header)) if any(row[column] for row in rows)]
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(line[column].replace("|", r"\|") for column in used) + " |"
        for line in lines
    )
