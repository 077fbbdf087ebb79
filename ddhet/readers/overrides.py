"""A device file's tables: their keys in one spelling, and values named by dotted keys."""

import copy
from collections.abc import Mapping
from itertools import combinations, pairwise
from typing import Any, NamedTuple

from ddhet.device.absorption import Absorption, Tabulated, file_name, is_none
from ddhet.device.geometry import Geometry
from ddhet.device.grading import Grading, grading_quantity
from ddhet.device.layer import Layer, built_in_absorption
from ddhet.device.light import SOURCES, Light, standard_name
from ddhet.device.materials import MATERIALS, REQUIRED
from ddhet.device.parts import Contact, Interface
from ddhet.device.quantities import QUANTITIES, Quantity
from ddhet.device.schema import SIDES, Part, Table, alternatives, keyed, keys_of, table_of
from ddhet.device.stack import check_layer_count, default_names
from ddhet.device.tables import SCALARS, SHAPES
from ddhet.errors import DeviceError, choose, located, shown
from ddhet.readers.offset_file import FORMAT

SWEEP = ("voltages", "stop_after_voc")
SECTIONS = (
    "layer",
    "interface",
    "contact",
    "light",
    "sweep",
    "geometry",
    "region",
    "grain_boundary",
)
GEOMETRY = ("width", "sides", "grid", "mesh")
_LISTS = {"defect": "defect", "front": "front coating", "back": "back coating"}


def layer_names(top: Table) -> list[str]:
    spelling = {name.casefold(): name for name in MATERIALS}
    materials = (str(entry.get("material") or "").strip() for entry in top["layer"])
    return default_names(
        [
            (str(entry.get("name", "")).strip(), spelling.get(material.casefold(), material))
            for entry, material in zip(top["layer"], materials, strict=True)
        ]
    )


def normalised(table: Mapping[str, Any]) -> Table:
    """A copy with every section present and every key in its one spelling."""
    check_format(table.get("format", FORMAT), FORMAT)
    top = keyed(copy.deepcopy(dict(table)), ["format", *SCALARS, *SECTIONS], "the device")
    for section, kind in ({"layer": Layer, "interface": Interface} | SHAPES).items():
        entries = top.get(section, [])
        if not isinstance(entries, list):
            raise DeviceError(
                f"write each {section} under [[{section}]], with double brackets, "
                "above any tables of its own"
            )
        if section == "layer":
            check_layer_count(len(entries))
        top[section] = []
        for place, entry in enumerate(entries, start=1):
            with located(f"{section} {place}"):
                top[section].append(keyed(entry, keys_of(kind), f"[[{section}]]"))
    with located("contact"):
        contacts = keyed(top.get("contact", {}), list(SIDES), "[contact.left]")
    top["contact"] = {}
    for side in SIDES:
        with located(f"contact.{side}"):
            top["contact"][side] = keyed(contacts.get(side, {}), keys_of(Contact), "[contact.left]")
    if "light" in top:
        with located("light"):
            top["light"] = keyed(top["light"], keys_of(Light), "[light]")
    if "geometry" in top:
        with located("geometry"):
            top["geometry"] = keyed(top["geometry"], GEOMETRY, "[geometry]")
    with located("sweep"):
        top["sweep"] = keyed(top.get("sweep", {}), SWEEP, "[sweep]")
    return top


def check_format(found: object, newest: int) -> None:
    """Refuse a file that a later ddhet wrote."""
    if isinstance(found, bool) or found not in range(1, newest + 1):
        raise DeviceError(
            f"format = {shown(found)} is not one that this ddhet reads (up to {newest}); "
            "upgrade ddhet"
        )


class Place(NamedTuple):
    """Where a dotted key points: a table, the key's name there, and its unit if it is a number."""

    holder: Table
    name: str
    quantity: Quantity | None


def override(top: Table, values: Mapping[str, object]) -> None:
    """Change the tables of a device in place."""
    unlit = "light" not in top
    for key, value in values.items():
        with located(f"cannot set {shown(key)}"):
            holder, name, _ = locate(top, key)
        if name in ("name", "material") and any(holder is entry for entry in top["layer"]):
            _keep_interfaces(top, holder, name, value)
            if name == "material" and all(holder.keys() & alternatives(x) for x in REQUIRED):
                raise DeviceError(
                    f"cannot set {shown(key)}: the layer states all its properties, as a summary "
                    "does, so a material changes none; set those, or start from the device file"
                )
        is_source = holder is top.get("light") and name in SOURCES
        for other in SOURCES if is_source else alternatives(name):
            holder.pop(other, None)
        holder[name] = value
    if unlit and "light" in top:
        _check_added_light(top)


def _check_added_light(top: Table) -> None:
    """Setting light.suns must not add the sun to a cell that has generation of its own."""
    if not set(SOURCES) & set(top["light"]) and any(x.get("generation") for x in top["layer"]):
        raise DeviceError(
            "this device has no [light], and its layers state their own generation; change that, "
            'or set light.spectrum too ("AM1.5G" adds sunlight, and "none" does not)'
        )


def locate(top: Table, key: str) -> Place:
    first, _, rest = str(key).partition(".")
    section = choose(first, SCALARS + SECTIONS, "key")
    if section in SCALARS and not rest:
        return Place(top, section, QUANTITIES.get(section))
    if section == "sweep" and "." not in rest:
        return Place(top["sweep"], choose(rest, SWEEP, "key"), None)
    if section == "light" and rest:
        return _within(top.setdefault("light", {}), Light, rest)
    if section == "geometry" and rest:
        name = choose(rest, GEOMETRY, "key")
        return Place(top.setdefault("geometry", {}), name, Geometry._QUANTITIES.get(name))
    if section in SHAPES:
        entries = top.get(section, [])
        names = [str(entry.get("name", place)) for place, entry in enumerate(entries, start=1)]
        place, rest = _position(rest, names, section.replace("_", " "))
        return _within(entries[place], SHAPES[section], rest)
    if section in SCALARS or "." not in rest:
        raise DeviceError(
            "write temperature, light.KEY, layer.NAME.KEY, interface.LEFT/RIGHT.KEY "
            "or contact.SIDE.KEY"
        )
    if section == "contact":
        place, rest = _position(rest, list(SIDES), "contact")
        return _within(top["contact"][SIDES[place]], Contact, rest)
    names = layer_names(top)
    if section == "layer":
        place, rest = _position(rest, names, "layer")
        return _within(top["layer"][place], Layer, rest)
    pairs = list(pairwise(names))
    if "geometry" in top:
        pairs += [(a, b) for (i, a), (j, b) in combinations(enumerate(names), 2) if j > i + 1]
    place, rest = _position(rest, ["/".join(pair) for pair in pairs], "interface")
    return _within(_interface_entry(top, pairs[place]), Interface, rest)


def _within(entry: Table, kind: type[Part], path: str) -> Place:
    """Follow a dotted path down from a part's table."""
    first, _, rest = path.partition(".")
    (name,) = keyed({first: None}, keys_of(kind), "")
    quantity = kind._QUANTITIES.get(name)
    if not rest:
        return Place(entry, name, quantity)
    if name not in kind._NESTED:
        raise DeviceError(f"{name} has no keys of its own; end the key there")
    inner, holder = kind._NESTED[name], entry
    key: Any = name
    if name in _LISTS:
        holder = entry.get(name) if isinstance(entry.get(name), list) else []  # type: ignore[assignment]
        names = [
            str(x.get("name", i)) if isinstance(x, dict) else "" for i, x in enumerate(holder, 1)
        ]
        key, rest = _position(rest, names, _LISTS[name])
    elif issubclass(inner, Tabulated):
        _spell_out(entry, name, inner)
    elif not isinstance(entry.get(name), dict):
        # A grading grows out of the uniform value.
        faces = dict.fromkeys(SIDES, entry.get(name)) if rest.lower() in SIDES else {}
        entry[name] = faces if inner is Grading and name in entry else {}
    table = keyed(holder[key], keys_of(inner), f"{name} = {{ ... }}")
    if table != holder[key]:
        holder[key] = table
    table = holder[key]
    found = _within(table, inner, rest)
    if inner is Grading and quantity and found.name not in ("x", "y", "values", "law"):
        return found._replace(quantity=grading_quantity(found.name, quantity))
    return found


def _spell_out(entry: Table, name: str, kind: type[Part]) -> None:
    """Turn a file's name, or an absorption left to the materials, into a table to change."""
    if kind is Absorption and "absorption" not in entry:
        for key, material in (("absorption", "material"), ("alloy_absorption", "alloy")):
            if entry.get(material) is not None:
                known = built_in_absorption(choose(entry[material], MATERIALS, "material"))
                entry.update({key: table_of(known)} if known and key not in entry else {})
    given = entry.get(name)
    if kind is Absorption and is_none(given):
        entry[name] = {"a": 0.0}
    elif not isinstance(given, dict):
        entry[name] = {"file": given} if file_name(given) and not standard_name(given) else {}


def _keep_interfaces(top: Table, layer: Table, key: str, value: object) -> None:
    """Before a layer's name or material is set: let the interfaces go on meaning that layer."""
    for entry, name in zip(top["layer"], layer_names(top), strict=True):
        entry["name"] = name
    for entry in top["interface"] if key == "name" else ():
        if isinstance(entry.get("between"), list):
            old = layer["name"].casefold()
            entry["between"] = [value if str(n).casefold() == old else n for n in entry["between"]]
    for entry in top["region"] if key == "name" else ():
        if str(entry.get("layer")).casefold() == layer["name"].casefold():
            entry["layer"] = value


def _position(path: str, names: list[str], kind: str) -> tuple[int, str]:
    """The index of the part that a path begins with, by name or by its place counted from 1,
    and the rest of the path. A name may hold dots."""
    if not names:
        raise DeviceError(f"there is no {kind} there")
    words, known = path.split("."), [name.casefold() for name in names]
    cuts = [(".".join(words[:cut]), ".".join(words[cut:])) for cut in range(len(words) - 1, 0, -1)]
    for word, rest in cuts:
        if word.strip().casefold() in known:
            return names.index(choose(word, names, kind)), rest
    if cuts and words[0] in map(str, range(1, len(names) + 1)):
        return int(words[0]) - 1, cuts[-1][1]
    choose(cuts[-1][0] if cuts else path, names, kind)
    raise DeviceError(f"name one of that {kind}'s keys as well")


def _interface_entry(top: Table, pair: tuple[str, str]) -> Table:
    wanted = [name.casefold() for name in pair]
    for entry in top["interface"]:
        between = entry.get("between")
        if isinstance(between, list) and [str(n).strip().casefold() for n in between] == wanted:
            return entry
    top["interface"].append({"between": list(pair)})
    return top["interface"][-1]
