"""The text that DFT codes write: large, perhaps compressed, and with Fortran's numbers."""

import bz2
import gzip
import lzma
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ddhet.arrays import Array
from ddhet.errors import DeviceError
from ddhet.readers.text import decoded

MAX_BYTES = 2_000_000_000
TRUNCATED = "is truncated ({}); copy it again, or let its calculation finish"
NUMBER = r"[-+]?\d*\.\d+(?:[Ee][-+]?\d+)?"

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_PIECE = 1 << 22  # characters
_ELEMENTS = """
H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br
Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er
Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm
"""
ELEMENTS = tuple(_ELEMENTS.split())


def read_bytes(path: Path, limit: int) -> bytes:
    """At most so much of a file, unpacked if it is in gzip, bzip2 or xz."""
    try:
        if path.exists() and not path.is_file():
            raise DeviceError("is not an ordinary file; save it to one")
        with path.open("rb") as file:
            mark = file.read(6)
        opener = next((o for start, o in _OPENERS.items() if mark.startswith(start)), open)
        pieces: list[bytes] = []
        with opener(path, "rb") as file:
            while limit > 0 and (piece := file.read(min(limit, _PIECE))):
                pieces.append(piece)
                limit -= len(piece)
        return b"".join(pieces)
    except EOFError:
        raise DeviceError(TRUNCATED.format("the compressed data stop short")) from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        if reason := getattr(error, "strerror", None):
            raise DeviceError(f"cannot be read ({reason}); check the path") from None
        raise DeviceError("has damaged compressed data; copy it again") from None


def read_output(path: Path) -> str:
    too_large = path.is_file() and path.stat().st_size > MAX_BYTES
    if too_large or len(data := read_bytes(path, MAX_BYTES + 1)) > MAX_BYTES:
        raise DeviceError(f"is larger than the limit of {MAX_BYTES // 10**9} GB")
    return decoded(data, path)


def numbers_in(text: str) -> Array:
    """The decimal numbers in a text, even where they have run together."""
    return np.array(re.findall(NUMBER, text), dtype=float)


def element_of(label: str) -> str:
    """The element that a species such as Ga_d, Fe1 or ZN stands for."""
    for symbol in (label[:2].capitalize(), label[:1].upper()):
        if symbol in ELEMENTS:
            return symbol
    raise ValueError(f"{label[:20]!r} is no element")


class Cursor:
    """A place in a text, from which lines and blocks of numbers are taken in turn."""

    def __init__(self, text: str) -> None:
        self.text, self.place = text, 0

    def line(self) -> list[str]:
        end = self.text.find("\n", self.place)
        if end < 0:
            raise DeviceError(TRUNCATED.format("it ends within its header"))
        words, self.place = self.text[self.place : end].split(), end + 1
        return words

    def filled_line(self) -> list[str]:
        while not (words := self.line()):
            pass
        return words

    def grid(self, shape: list[int]) -> Array:
        """The next values, as many as fill the shape."""
        if len(shape) != 3 or min(shape) < 1:
            raise ValueError("its grid has no size")
        wanted = shape[0] * shape[1] * shape[2]
        pieces, count, last = [], 0, ["", ""]
        while count < wanted and self.place < len(self.text):
            end = self.text.find("\n", self.place + min(_PIECE, 8 * (wanted - count)))
            end = len(self.text) if end < 0 else end + 1
            words = _parted(self.text[self.place : end], wanted - count)
            self.place, count, last = end, count + len(words), [*last, *words[-2:]][-2:]
            if self.place == len(self.text) and (count < wanted or self._cut_short(*last)):
                count = min(count, wanted - 1)
                break
            pieces.append(np.array(words, dtype=float))
        if count < wanted:
            raise DeviceError(TRUNCATED.format(f"it has {count:,} of {wanted:,} values"))
        values = np.concatenate(pieces)
        if not np.abs(values).max() < 1e30:
            raise ValueError("not all of its values are finite")
        return values

    def _cut_short(self, before: str, last: str) -> bool:
        """Whether the text ends in the middle of a number."""
        decimals = [len(word.partition(".")[2]) for word in (before, last)]
        return self.text.endswith(last) and decimals[1] < decimals[0]


def _parted(text: str, most: int) -> list[str]:
    """Fortran runs wide numbers together, writes D for E, and drops the E from E-100."""
    if re.search(r"\d[-+Dd]", text):
        text = re.sub(r"(?<=\d)(?:[Dd]|(?=[-+]\d{3}(?![\d.])))", "E", text)
        text = re.sub(r"(?<=\d)-", " -", text)
    return text.split()[:most]
