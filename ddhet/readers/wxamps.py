"""wxAMPS's device files (.dev), as the tables of a ddhet device. They are XML, in cm units."""

import math
import re
from dataclasses import dataclass, field
from xml.parsers import expat

from ddhet.device.defects import Defect
from ddhet.device.quantities import QUANTITIES, Quantity
from ddhet.device.schema import Table
from ddhet.errors import DeviceError, shown
from ddhet.readers.foreign import Entry, Remarks, distinct_names, root_law, tidy

_ELECTRIC = {
    "permittivity": "Dielectric", "bandgap": "Eg", "affinity": "Affinity", "nc": "Nc", "nv": "Nv",
    "mobility_n": "mobility_n", "mobility_p": "mobility_p",
}  # fmt: skip
_DEFECT = {"density": "density", "energy": "energy", "sigma_n": "sigN", "sigma_p": "sigP"}
_FEATURES = {"band_tail": "wxAMPS's band tails", "mid-gap_states": "wxAMPS's mid-gap states"}
_NO_PHYSICS = re.compile("edge|center|.*mass.*|m_?[nphe]")  # the mesh; masses for tunnelling
_POSITIVE = Quantity("", 0, 1e23)
_MAX_DEPTH = 20


@dataclass
class _Element(Entry):
    """Its children are taken one by one, so that none is left over unnoticed."""

    tag: str
    attributes: dict[str, str]
    text: str = ""
    children: list["_Element"] = field(default_factory=list)

    def take_all(self, pattern: str) -> list["_Element"]:
        matches = re.compile(pattern, re.IGNORECASE).fullmatch
        taken = [child for child in self.children if matches(child.tag)]
        self.children = [child for child in self.children if not matches(child.tag)]
        return taken

    def require(self, tag: str) -> "_Element":
        if len(found := self.take_all(tag)) != 1:
            raise self.error(f"must hold one <{tag}>, and has {len(found)}; correct it")
        return found[0]

    def number(self, within: Quantity, attribute: str = "", scale: float = 1.0) -> float:
        word = self.attributes.get(attribute, "") if attribute else self.text
        return self.read(word, scale, within, attribute or self.tag)

    def check_count(self, attribute: str, count: int) -> None:
        if attribute in self.attributes and self.number(_POSITIVE, attribute) != count:
            stated = self.attributes[attribute]
            raise self.error(f"says {attribute}={shown(stated)}, but holds {count}; correct it")

    def finish(self) -> None:
        for child in self.children:
            tag = child.tag.casefold()
            if tag.startswith("refractive"):
                child.note("refractive indices are left out")
            elif not (_NO_PHYSICS.fullmatch(tag) or child.is_off()):
                unknown = f"the unknown element {shown(child.written)}"
                child.unsupported(_FEATURES.get(tag, unknown))

    def is_off(self) -> bool:
        if "exist" in self.attributes:
            return self.attributes["exist"].strip() == "0"
        return not re.sub(r"[\s0.]", "", self.text) and all(x.is_off() for x in self.children)


def looks_like_wxamps(text: str) -> bool:
    return text.lstrip()[:1] == "<" and "<device" in text[:10_000].casefold()


def translate_wxamps(text: str, remarks: Remarks) -> Table:
    device = _parsed(text, remarks)
    materials = device.take_all("Material")
    if device.tag.casefold() != "device" or not materials:
        raise device.error("is not a wxAMPS <Device> with a <Material> in it")
    device.check_count("layers", len(materials))
    remarks.note(
        "a wxAMPS file holds no contacts, reflection, spectrum or temperature. Taken here: flat "
        "bands and 1e7 cm/s at both contacts, AM1.5G from the left with no reflection, and 300 K. "
        "There is no tunnelling, and absorption is interpolated in its logarithm"
    )
    names = distinct_names([material.attributes.get("name", "") for material in materials])
    layers = [_layer(x, name) for x, name in zip(materials, names, strict=True)]
    device.finish()
    remarks.refuse_unsupported()
    return {"layer": layers, "light": {"spectrum": "AM1.5G", "side": "left"}}


def _parsed(text: str, remarks: Remarks) -> _Element:
    parser, root = expat.ParserCreate(), _Element("", 0, remarks, "", {})
    open_elements = [root]

    def start(tag: str, attributes: dict[str, str]) -> None:
        folded = {key.casefold(): value for key, value in attributes.items()}
        element = _Element(f"<{tag}>", parser.CurrentLineNumber, remarks, tag, folded)
        if len(open_elements) > _MAX_DEPTH:
            raise element.error("is nested more deeply than anything in a wxAMPS file")
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def characters(data: str) -> None:
        if data.strip() and len(open_elements[-1].text) < 100:
            open_elements[-1].text += data

    def doctype(*_: object) -> None:
        raise DeviceError(f"line {parser.CurrentLineNumber}: wxAMPS writes no DOCTYPE; remove it")

    parser.StartElementHandler, parser.CharacterDataHandler = start, characters
    parser.EndElementHandler = lambda tag: open_elements.pop()
    parser.StartDoctypeDeclHandler = doctype
    try:  # files open with remarks such as <? By ...>, which are not XML
        parser.Parse(re.sub(r"<\?[^<>\n]*>", "", text), True)
    except expat.ExpatError as error:
        raise DeviceError(
            f"line {error.lineno}: not valid XML ({expat.ErrorString(error.code)}); "
            "the file is cut short or damaged, so save it again from wxAMPS"
        ) from None
    return root.children[0]


def _layer(material: _Element, name: str) -> Table:
    electric, defects = material.require("Electric"), material.require("Defect")
    table: Table = {"name": name, "radiative": 0.0}
    table["thickness"] = material.number(QUANTITIES["thickness"], "thickness")
    table |= {key: electric.require(tag).number(QUANTITIES[key]) for key, tag in _ELECTRIC.items()}
    donors, acceptors = (electric.require(tag).number(_POSITIVE) for tag in ("Nd", "Na"))
    table["doping"] = tidy(donors - acceptors)
    listed = defects.take_all(r"(Donor|Acceptor|Neutral)(Like)?\w*")
    if all(child.is_off() or child.tag.casefold() in _FEATURES for child in defects.children):
        defects.check_count("number", len(listed))
    table["defect"] = [_defect(element) for element in listed]
    optical = material.require("Optical")
    table["absorption"] = _absorption(optical, table["bandgap"])
    for element in (electric, defects, optical, material):
        element.finish()
    return table


def _defect(element: _Element) -> Table:
    """wxAMPS counts every level down from Ec. A Gaussian's width is its standard deviation."""
    kind, shape = (element.require(tag).number(_POSITIVE) for tag in ("type", "distribution"))
    if not {kind, shape} <= {0, 1, 2}:
        raise element.error("must have 0, 1 or 2 as its type and as its distribution")
    limits = Defect._QUANTITIES
    table: Table = {key: element.require(tag).number(limits[key]) for key, tag in _DEFECT.items()}
    table |= {"type": ("acceptor", "donor", "neutral")[int(kind)], "reference": "conduction"}
    element.remarks.note(
        "defect levels, acceptors too, are counted down from Ec, and a Gaussian's width is its "
        "standard deviation; the results have not been compared with wxAMPS's own"
    )
    if shape and (width := element.require("width")).number(_POSITIVE):
        name, scale = ("uniform", 1) if shape == 1 else ("gaussian", math.sqrt(2))
        table |= {"distribution": name, "width": width.number(limits["width"], scale=scale)}
    element.take_all("width")
    element.finish()
    return table


def _absorption(optical: _Element, bandgap: float) -> object:
    a, b = (sum(x.number(_POSITIVE) for x in optical.take_all(tag)) for tag in ("A", "B"))
    rows: dict[float, float] = {}
    for alpha in optical.take_all("alpha"):
        if alpha.attributes.get("unit", "m-1") != "m-1":
            raise alpha.error("must have the unit m-1; convert its values")
        for row in alpha.take_all("wavelength"):
            value = row.number(_POSITIVE, scale=0.01)
            if rows.setdefault(row.number(Quantity("nm", 1, 1e7), "nm"), value) != value:
                raise row.error("repeats a wavelength with another value; keep one")
        alpha.finish()
    if any(rows.values()):
        if a or b:
            optical.note("the table of absorption is taken, not A and B")
        return {"wavelength": sorted(rows), "alpha": [rows[key] for key in sorted(rows)]}
    if not (a or b):
        return "none"
    optical.note(
        "absorption is taken as (A + B/E) sqrt(E - Eg) in cm^-1, which has not been compared "
        "with wxAMPS"
    )
    return root_law(a, b, bandgap)
