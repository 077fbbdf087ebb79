"""Devices as nested tables, the shape of the device file, and overrides by dotted key."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, fields
from itertools import pairwise
from typing import Any, TypeAlias

from ddhet.device.materials import MATERIALS
from ddhet.device.parts import Contact, Interface, Layer, alternatives
from ddhet.device.spelling import choose, shown
from ddhet.device.stack import SIDES, Device, check_layer_count, default_names
from ddhet.errors import DeviceError

Table: TypeAlias = dict[str, Any]

FORMAT = 1
_SCALARS = ("name", "temperature", "anode")
_SECTIONS = ("layer", "interface", "contact", "sweep")
_KEYS = {kind: [field.name for field in fields(kind)] for kind in (Layer, Interface, Contact)}


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put the place of a mistake in front of its message."""
    try:
        yield
    except DeviceError as error:
        raise DeviceError(f"{where}: {error}") from None


def from_table(table: Mapping[str, Any], overrides: Mapping[str, object] | None = None) -> Device:
    """Build a device from the tables of a device file, with some values overridden."""
    top = _normalised(table)
    for key, value in (overrides or {}).items():
        with located(f"cannot set {shown(key)}"):
            holder, name = locate(top, key)
        if name in ("name", "material") and holder is not top:
            _keep_interfaces(top, holder, name, value)
        for other in alternatives(name):
            holder.pop(other, None)
        holder[name] = value
    layers = [
        _build(Layer, entry, f"layer {name!r}")
        for entry, name in zip(top["layer"], _layer_names(top), strict=True)
    ]
    interfaces = [
        _build(Interface, entry, f"interface {shown(entry.get('between', place))}")
        for place, entry in enumerate(top["interface"], start=1)
    ]
    left, right = (_build(Contact, top["contact"][side], f"contact.{side}") for side in SIDES)
    scalars = {key: top[key] for key in _SCALARS if key in top}
    return Device(layers, interfaces, left=left, right=right, **scalars, **top["sweep"])


def to_table(device: Device, *, complete: bool = False) -> Table:
    """The tables that `from_table` turns back into `device`.

    With `complete`, values from the material table are written out too.
    """
    table: Table = {"format": FORMAT}
    table |= {key: getattr(device, key) for key in _SCALARS if getattr(device, key) is not None}
    table["layer"] = [
        _entry(layer, {} if complete else MATERIALS.get(layer.material or "", {}))
        for layer in device.layers
    ]
    table["interface"] = [_entry(interface, {}) for interface in device.interfaces]
    table["contact"] = {side: _entry(getattr(device, side), {}) for side in SIDES}
    table["sweep"] = {} if device.voltages is None else {"voltages": list(device.voltages)}
    return table


def locate(top: Table, key: str) -> tuple[Table, str]:
    """The table that a dotted key points into, and the key's name there."""
    first, _, rest = str(key).partition(".")
    section = choose(first, _SCALARS + _SECTIONS, "key")
    which, _, name = rest.rpartition(".")
    if section in _SCALARS and not rest:
        return top, section
    if section == "sweep" and not which:
        return top["sweep"], choose(name, ["voltages"], "key")
    if section in _SCALARS or not which:
        raise DeviceError(
            "write temperature, layer.NAME.KEY, interface.LEFT/RIGHT.KEY or contact.SIDE.KEY"
        )
    if section == "contact":
        return top["contact"][choose(which, SIDES, "contact")], choose(name, _KEYS[Contact], "key")
    names = _layer_names(top)
    if section == "layer":
        return top["layer"][_position(which, names, "layer")], choose(name, _KEYS[Layer], "key")
    pairs = list(pairwise(names))
    pair = pairs[_position(which, ["/".join(pair) for pair in pairs], "interface")]
    return _interface_entry(top, pair), choose(name, _KEYS[Interface], "key")


def _keep_interfaces(top: Table, layer: Table, key: str, value: object) -> None:
    """Before a layer's name or material is set: let the interfaces go on meaning that layer."""
    for entry, name in zip(top["layer"], _layer_names(top), strict=True):
        entry["name"] = name
    for entry in top["interface"] if key == "name" else ():
        if isinstance(entry.get("between"), list):
            old = layer["name"].casefold()
            entry["between"] = [value if str(n).casefold() == old else n for n in entry["between"]]


def _position(word: str, names: list[str], kind: str) -> int:
    """The index of a part that is given by name, or by its place counted from 1."""
    if word not in names and word in map(str, range(1, len(names) + 1)):
        return int(word) - 1
    if not names:
        raise DeviceError(f"the device has no {kind}")
    return names.index(choose(word, names, kind))


def _interface_entry(top: Table, pair: tuple[str, str]) -> Table:
    wanted = [name.casefold() for name in pair]
    for entry in top["interface"]:
        between = entry.get("between")
        if isinstance(between, list) and [str(n).strip().casefold() for n in between] == wanted:
            return entry
    top["interface"].append({"between": list(pair)})
    return top["interface"][-1]


def _layer_names(top: Table) -> list[str]:
    spelling = {name.casefold(): name for name in MATERIALS}
    materials = (str(entry.get("material") or "").strip() for entry in top["layer"])
    return default_names(
        [
            (str(entry.get("name", "")).strip(), spelling.get(material.casefold(), material))
            for entry, material in zip(top["layer"], materials, strict=True)
        ]
    )


def _normalised(table: Mapping[str, Any]) -> Table:
    """A copy with every section present and every key in its one spelling."""
    check_format(table.get("format", FORMAT), FORMAT)
    if "geometry" in table or "region" in table:
        raise DeviceError("[geometry] and [[region]] describe a 2D device; ddhet solves 1D stacks")
    top = _keyed(table, ["format", *_SCALARS, *_SECTIONS], "the device")
    for section, kind in (("layer", Layer), ("interface", Interface)):
        entries = top.get(section, [])
        if not isinstance(entries, list):
            raise DeviceError(f"write each {section} under [[{section}]], with double brackets")
        if section == "layer":
            check_layer_count(len(entries))
        top[section] = []
        for place, entry in enumerate(entries, start=1):
            with located(f"{section} {place}"):
                top[section].append(_keyed(entry, _KEYS[kind], f"[[{section}]]"))
    with located("contact"):
        contacts = _keyed(top.get("contact", {}), list(SIDES), "[contact.left]")
    top["contact"] = {}
    for side in SIDES:
        with located(f"contact.{side}"):
            top["contact"][side] = _keyed(contacts.get(side, {}), _KEYS[Contact], "[contact.left]")
    with located("sweep"):
        top["sweep"] = _keyed(top.get("sweep", {}), ["voltages"], "[sweep]")
    return top


def check_format(found: object, newest: int) -> None:
    """Refuse a file that a later ddhet wrote."""
    if isinstance(found, bool) or found not in range(1, newest + 1):
        raise DeviceError(
            f"format = {shown(found)} is not one that this ddhet reads (up to {newest}); "
            "upgrade ddhet"
        )


def _keyed(entry: object, keys: list[str], header: str) -> Table:
    if not isinstance(entry, Mapping):
        raise DeviceError(f"expected a table such as {header}, found {shown(entry)}")
    keyed: Table = {}
    for typed, value in entry.items():
        if typed in _SCALARS and typed not in keys:
            raise DeviceError(f"{typed} belongs to the whole device; move it above the first table")
        if str(typed).lower() in ("na", "nd", "acceptors", "donors") and "doping" in keys:
            raise DeviceError(f"unknown key {typed!r}; give doping, with acceptors negative")
        key = choose(typed, keys, "key")
        if key in keyed:
            raise DeviceError(f"{key} is given twice, in different letter case; keep one")
        keyed[key] = value
    return keyed


def _build(kind: type, entry: Table, where: str) -> Any:
    with located(where):
        for field in fields(kind):
            if field.default is MISSING and field.name not in entry:
                raise DeviceError(f"{field.name} is missing; add it")
        return kind(**entry)


def _entry(part: Any, implied: Mapping[str, float]) -> Table:
    values = ((key, getattr(part, key)) for key in _KEYS[type(part)])
    return {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in values
        if value is not None and value != implied.get(key)
    }
