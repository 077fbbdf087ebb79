"""Reading a CSV of cases, as spreadsheets and people save it, and the files that cases name."""

import hashlib
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from ddhet.device.limits import MAX_CASES
from ddhet.device.schema import Table
from ddhet.device.stack import Device
from ddhet.device.tables import to_table
from ddhet.errors import DeviceError, located
from ddhet.readers.attachments import read_attachments, with_files_read
from ddhet.readers.device import from_table, with_values
from ddhet.readers.overrides import locate
from ddhet.readers.table import Value, table_headed
from ddhet.readers.text import Finder, read_text
from ddhet.readers.titles import name_and_unit
from ddhet.studies.batch.cases import Block, Cases, Key, read_keys
from ddhet.studies.batch.ledger import RESULT_COLUMNS

# People's own notes, and the results in an earlier batch.csv, whose rows can be run again.
_IGNORED = {
    title.casefold().removesuffix("s")
    for title in ("case", "id", "label", "note", "comment", "remark", *RESULT_COLUMNS)
}
_EXAMPLE = "temperature,layer.1.thickness"
_SECTION = re.compile(r"(?i)(layer|interface|contact)\.")


def read_cases(path: Path, device: Device) -> Block:
    """A header of keys, and a row for each case. An empty cell keeps the device's value."""
    worth, meaning = partial(_worth, to_table(device)), partial(_keys, device)
    with located(str(path)):
        table, keys = table_headed(read_text(path), worth, meaning, _EXAMPLE, MAX_CASES)
        rows = [row for _, row in table.values({place: key.unit for place, key in keys.items()})]
        if not rows:
            raise DeviceError("has no case; add a row of values under the header")
    return {key: [row[index] for row in rows] for index, key in enumerate(keys.values())}


def variant_of(device: Device, finder: Finder, values: Mapping[str, Value]) -> Device:
    """The device with a case's values, and with the files that they name read."""
    if not any(isinstance(value, str) for value in values.values()):
        return with_values(device, values)
    read = partial(read_attachments, finder=finder)
    return with_files_read(from_table(to_table(device), values, read))


def file_digests(cases: Cases, finder: Finder) -> dict[str, str]:
    """The SHA-256 of each file that a value names, by that name."""
    names = {x for key in cases.keys for x in cases.levels(key) if isinstance(x, str)}
    digests = {}
    for name in sorted(names):
        if path := finder.look(name):
            with located(str(path)):
                digests[name] = hashlib.sha256(read_text(path).encode()).hexdigest()
    return digests


def _is_input(title: str) -> bool:
    return bool(title) and title.casefold().removesuffix("s") not in _IGNORED


def _keys(device: Device, titles: list[str]) -> dict[int, Key]:
    names = {place: name_and_unit(x)[0] for place, x in enumerate(titles) if _is_input(x)}
    return dict(zip(names, read_keys(device, [*names.values()]), strict=True))


def _worth(top: Table, title: str) -> int:
    """How much a title speaks for its line as the header: a key, or less, a mistyped one."""
    if not _is_input(title):
        return 0
    try:
        locate(top, name_and_unit(title)[0])
    except DeviceError as error:
        return 50 if _SECTION.match(title) or "did you mean" in str(error) else -1
    return 100
