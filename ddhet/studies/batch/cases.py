"""The cases of a batch: which keys vary, and the values that each case gives them."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from ddhet.device.limits import MAX_CASES
from ddhet.device.quantities import Quantity
from ddhet.device.schema import alternatives
from ddhet.device.spelling import located, shown
from ddhet.device.stack import Device
from ddhet.device.tables import to_table
from ddhet.errors import DeviceError
from ddhet.readers.overrides import locate

# A number in the key's bare unit; text, which may be invalid; or None for the device's own value.
Value: TypeAlias = float | str | None


class Key(NamedTuple):
    """A dotted key as it was typed, with its last part in its one spelling."""

    text: str
    name: str
    unit: str | None  # None if the key takes text

    def number(self, word: str) -> float:
        """In the bare unit. Whether it is in range is a matter for its case."""
        return Quantity(self.unit or "", -math.inf, math.inf).read(self.name, word)

    def value(self, word: str) -> float | str:
        try:
            return word if self.unit is None else self.number(word)
        except DeviceError:
            return word


# Columns of equal length: values that change together.
Block: TypeAlias = Mapping[Key, Sequence[Value]]


def read_keys(device: Device, texts: Sequence[str]) -> list[Key]:
    """Keys that exist in the device, no two of which set the same thing."""
    table, keys = to_table(device), []
    taken: dict[object, str] = {}
    for text in texts:
        with located(f"cannot vary {shown(text)}"):
            holder, name, quantity = locate(table, text)
            target = id(holder), alternatives(name)
            if target in taken:
                raise DeviceError(f"{shown(taken[target])} already sets that; keep one of them")
        taken[target] = text
        keys.append(Key(text, name, quantity.unit if quantity else None))
    return keys


class Cases:
    """Every combination of one row from each block, the last block changing fastest."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = blocks
        self._sizes = [len(next(iter(block.values()))) for block in blocks]
        self.keys = [key for block in blocks for key in block]
        if (count := math.prod(self._sizes)) > MAX_CASES:
            raise DeviceError(
                f"the batch has {count:,} cases, and the limit is {MAX_CASES:,}; "
                "take fewer values, or sample them with --samples"
            )
        self._count = count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> dict[str, Value]:
        values: dict[str, Value] = {}
        stride = self._count
        for block, size in zip(self._blocks, self._sizes, strict=True):
            stride //= size
            row = index // stride % size
            values |= {key.text: column[row] for key, column in block.items()}
        return values

    def levels(self, key: Key) -> list[Value]:
        """The different values of a key, in order of appearance."""
        return list(dict.fromkeys(next(block[key] for block in self._blocks if key in block)))

    def digest(self) -> str:
        """Equal for equal cases, however their values were written."""
        digest = hashlib.sha256()
        for block in self._blocks:
            digest.update(repr([key.text for key in block]).encode())
            for column in block.values():
                for value in column:
                    digest.update(f"{value!r},".encode())
        return digest.hexdigest()
