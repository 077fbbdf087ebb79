"""Finding the files that a SCAPS definition names."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from ddhet.device.schema import Table
from ddhet.errors import DeviceError, shown
from ddhet.readers.foreign import Remarks, listed
from ddhet.readers.scaps.lines import Line
from ddhet.readers.text import Finder

_DEFAULT_SPECTRUM = "AM1_5G 1 sun.spe"


@dataclass(frozen=True)
class Missing:
    """Stands in the tables for a file that was not found, until an override may replace it."""

    name: str
    place: int
    subfolder: str


class Files:
    """Looks in some folders, and in the subfolder where SCAPS keeps each kind of file.

    The first of `folders` holds the definition. SCAPS keeps that in a subfolder too.
    """

    def __init__(self, folders: Sequence[Path], remarks: Remarks) -> None:
        self._folders, self._remarks = folders, remarks
        self._needed: list[Missing] = []

    def find(self, line: Line, subfolder: str, name: str | None = None) -> str | Missing:
        if not (name := (name or line.text).strip('"')):
            raise line.error("names no file; add its name")
        path = self._finder(subfolder).look(name)
        return str(path.absolute()) if path else Missing(name, line.place, subfolder)

    def default_spectrum(self) -> str | Missing:
        return self.find(Line("", 1, self._remarks, "", _DEFAULT_SPECTRUM), "spectrum")

    def need(self, line: Line, subfolder: str, name: str | None = None) -> Path | None:
        """A file to be read at once. If there is none, `settle` says so."""
        found = self.find(line, subfolder, name)
        if isinstance(found, Missing):
            self._needed.append(found)
            return None
        return Path(found)

    def settle(self, top: Table) -> None:
        """Do without the missing files that do not matter, and name all those that do."""
        light = top.get("light") or {}
        spectrum = light.get("spectrum")
        lit = bool(light) and light.get("suns") not in (0, "0")
        name = PureWindowsPath(spectrum.name).name if isinstance(spectrum, Missing) else ""
        if name.casefold() == _DEFAULT_SPECTRUM.casefold():
            light["spectrum"] = "AM1.5G"
            if lit:
                self._remarks.note(
                    f"there is no {_DEFAULT_SPECTRUM!r} in {self._places('spectrum')}, so ASTM "
                    "G173 stands in for it and Jsc will differ a little from SCAPS's; name its "
                    "folder with --data"
                )
        if not lit or "generation" in light:
            for layer in top["layer"]:
                if absent := list(_missing(layer)):
                    layer.pop("absorption", None), layer.pop("alloy_absorption", None)
                    self._remarks.note(
                        f"{listed([shown(x.name) for x in absent])} was not found; this run "
                        "absorbs no light, and goes on without it",
                        absent[0].place,
                    )
        self._refuse([*self._needed, *_missing(top)])

    def _refuse(self, missing: list[Missing]) -> None:
        kinds: dict[str, dict[str, str]] = {}
        for file in sorted(missing, key=lambda file: file.place):
            names = kinds.setdefault(file.subfolder, {})
            names.setdefault(file.name, f"{shown(file.name)} (line {file.place})")
        if kinds:
            absent = "; and no ".join(
                f"{kind} file {listed([*names.values()])} in {self._places(kind)}"
                for kind, names in kinds.items()
            )
            raise DeviceError(
                f"there is no {absent}. Copy what is missing from SCAPS's folders, "
                "or name its folder with --data"
            )

    def _places(self, subfolder: str) -> str:
        return ", ".join(map(str, self._finder(subfolder).folders))

    def _finder(self, subfolder: str) -> Finder:
        beside, *others = self._folders
        above = beside / ".." if beside.name in ("", "..") else beside.parent
        places = [beside, _within(beside, subfolder), _within(above, subfolder)]
        return Finder(places + [x for other in others for x in (other, _within(other, subfolder))])


def _within(folder: Path, name: str) -> Path:
    spellings = (folder / spelling for spelling in (name, name.title(), name.upper()))
    return next(filter(os.path.isdir, spellings), folder / name)


def _missing(value: object) -> Iterator[Missing]:
    if isinstance(value, Missing):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _missing(item)
