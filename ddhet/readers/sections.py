"""The sections of a device file, and their keys in one spelling."""

import copy
from collections.abc import Mapping
from typing import Any

from ddhet.device.layer import Layer
from ddhet.device.light import Light
from ddhet.device.materials import MATERIALS
from ddhet.device.parts import Contact, Interface
from ddhet.device.schema import SIDES, Table, keyed, keys_of
from ddhet.device.spelling import located, shown
from ddhet.device.stack import check_layer_count, default_names
from ddhet.device.tables import SCALARS, SHAPES
from ddhet.errors import DeviceError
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
