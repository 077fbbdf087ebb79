"""The titles of a table's columns: finding them in its header, and parting name from unit."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ddhet.readers.cells import cells_in, converted

_BRACKETS = r"[(\[]([^()\[\]]*)[)\]]"
_UNIT = re.compile(
    r"[(\[].*[)\]]|%|-|a\.u\.|Å|[mμunk]?(e?V|A|W|s)|[cmμun]?m|microns?"
    r"|(1?/|[mμun]?[AW][/*·])\S+|[cmμun]?m\^?-\d\S*|s\^?-1"
)
_SPELLED = {
    r"nanomet(er|re)s?": "nm", r"micro(ns?|met(er|re)s?)|μm|mum": "um",
    r"centimet(er|re)s?": "cm", r"\bmet(er|re)s?": "m", r"[aå]ngstr(o|ö|oe)ms?": "å",
    r"\bper\b ?": "/", r"\*\*|[{}$]": "", r"\^\((-?\d)\)": r"\1", r"\^": "",
}  # fmt: skip


class Title(NamedTuple):
    """A column's header: as written, as words in lower case, and the unit it may end in."""

    text: str
    words: str
    unit: str
    bracketed: bool


def title_of(text: str) -> Title:
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub(_BRACKETS, " ", text))).casefold()
    if inside := re.findall(_BRACKETS, text):
        return Title(text, words, inside[-1].strip(), True)
    return Title(text, words, re.split(r"[\s_,/]+", text.strip())[-1], False)


def name_and_unit(header: str) -> tuple[str, str]:
    """For a name that must stay as written: only brackets at its end hold a unit."""
    name, unit, *_ = *re.split(_BRACKETS + r"\Z", header[:1000]), ""
    return name.rstrip(), unit.strip()


def whole_unit(header: str) -> str:
    """All that is in brackets, inner ones too; or a last word that can only be a unit."""
    stated = re.search(r"[(\[](.*)[)\]]|[ _/]([mμun]?(?:eV|s)|c?m\^?\d\S*|%)$", " " + header)
    unit = (stated[1] or stated[2] or "").strip() if stated else ""
    return {"ev": "eV", "mev": "meV"}.get(unit.lower(), unit)  # EV is no exavolt


def folded(header: str) -> str:
    """In lower case, with one spelling of each unit of length, and no carets."""
    text = header.casefold().replace("_", " ")
    for pattern, spelling in _SPELLED.items():
        text = re.sub(pattern, spelling, text)
    return text.strip()


def headers_in(above: list[str], delimiter: str, width: int) -> list[str]:
    """From the last line of text; with the one before it, if the last holds only units."""
    worded = [line for line in above if re.search(r"[^\W_]|%", line)]
    split = [header_cells(line, delimiter, width) for line in worded[-4:]]
    while split and not any(split[-1]):
        split.pop()
    if len(split) > 1 and all(_UNIT.fullmatch(cell) for cell in split[-1] if cell):
        pairs = zip(split[-2], split[-1], strict=True)
        return [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]
    return split[-1] if split else [""] * width


def header_cells(line: str, delimiter: str, width: int) -> list[str]:
    """A cell for each column; all empty if the line is no header."""
    line = re.sub(r"^ *[#>/%!*]+\s*", "", line)
    words: list[str] = []
    for word in re.findall(r'"[^"]*"|(?:[(\[][^()\[\]]*[)\]]|\S)+', line):
        if words and _UNIT.fullmatch(word) and not _UNIT.fullmatch(words[-1]):
            words[-1] += " " + word
        else:
            words.append(word.strip('",;'))
    own = [] if delimiter == " " else cells_in(line, delimiter)
    filled = [cell for cell in own if cell]
    is_split = len(filled) > 1 or (len(own) == width and all(map(_UNIT.fullmatch, filled)))
    if is_split and len(filled) == width:
        return filled
    if is_split:
        return (own + [""] * width)[:width]
    others = [re.split(gap, line.strip()) for gap in (r"\s*\t\s*", r"\s{2,}", r"\s*[,;]\s*")]
    others += [words, re.split(r"(?<=[)\]])\s+", line.strip()), line.split()]
    return next((cells for cells in others if len(cells) == width and all(cells)), [""] * width)


def units_in(cells: list[str], units: Mapping[int, str | None]) -> dict[int, str]:
    """By place, if this is a row of units like those wanted, and not one of values."""
    words = [(place, cells[place].strip("()[]- "), unit) for place, unit in units.items() if unit]
    if any(isinstance(converted(word, unit), float) for _, word, unit in words):
        return {}
    known = any(isinstance(converted(f"1 {word}", unit), float) for _, word, unit in words if word)
    return {place: word for place, word, _ in words if word and known}
