"""Properties that vary across a layer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ddhet.arrays import Array
from ddhet.device.quantities import QUANTITIES, Quantity
from ddhet.device.schema import Part, Value, built, read_column, settle
from ddhet.errors import DeviceError, choose, located

LAWS = ("linear", "logarithmic", "exponential")
_FORMS = (("left", "right"), ("a", "b"), ("x", "values"), ("y", "values"))
_DEPTH = Quantity("µm", -1e5, 1e5)


@dataclass(frozen=True, kw_only=True)
class Grading(Part):
    """A property of a layer as a function of depth, or of the layer's `composition`.

    Give one pair: `left` and `right`, `a` and `b`, `x` and `values`, or `y` and `values`.

    Attributes:
        left, right: The values at the layer's two faces.
        a, b: The values at composition 0 and at composition 1.
        x, y, values: A table by depth from the left face (µm), or by composition. Beyond its
            ends, their values hold.
        law: Between the stated values: "linear" (default), "logarithmic" (linear in the
            logarithm), or "exponential" (with `length`, from `left` to `right`).
        bowing: Subtracts bowing × s (1 - s) from a linear law, where s runs from 0 to 1.
        length: µm in which an exponential decays from the left face; from the right if negative.
    """

    left: Value = None
    right: Value = None
    a: Value = None
    b: Value = None
    x: Any = None
    y: Any = None
    values: Any = None
    law: str | None = None
    bowing: Value = None
    length: Value = None

    def __post_init__(self) -> None:
        stated = {key for form in _FORMS for key in form if getattr(self, key) is not None}
        if stated not in map(set, _FORMS):
            raise DeviceError(
                "a grading takes left and right, or a and b, or x and values, or y and values; "
                f"it has {', '.join(sorted(stated)) or 'none of them'}"
            )
        if self.law is not None:
            settle(self, "law", choose(self.law, LAWS, "law"))
        if (self.law == "exponential") != (self.length is not None and self.left is not None) or (
            self.length is not None and self.left is None
        ):
            raise DeviceError('law = "exponential" goes with length, left and right; give all four')
        if self.bowing is not None and (
            self.values is not None or self.law not in (None, "linear")
        ):
            raise DeviceError("bowing bends a linear law between two values; leave it out here")

    @property
    def by_composition(self) -> bool:
        return self.a is not None or self.y is not None

    def at(self, depth: Array, thickness: float, composition: Array | float | None) -> Array:
        """The values at depths from the left face, in µm."""
        place = depth + 0.0
        if self.by_composition:
            place[:] = composition
        if self.values is not None:
            knots, values = self.x or self.y, np.array(self.values)
        elif self.by_composition:
            knots, values = (0, 1), np.array([self.a, self.b])
        else:
            knots, values, place = (0, 1), np.array([self.left, self.right]), place / thickness
        if self.law == "logarithmic":
            return np.sign(values[0]) * np.exp(np.interp(place, knots, np.log(np.abs(values))))
        if self.law == "exponential":
            decays, far = -thickness / abs(self.length), place if self.length > 0 else 1 - place
            risen = np.expm1(decays * far) / np.expm1(decays)
            place = risen if self.length > 0 else 1 - risen
        return np.interp(place, knots, values) - (self.bowing or 0.0) * place * (1 - place)


def read_graded(key: str, given: object, quantity: Quantity) -> float | Grading:
    """A number or a grading, in the bare unit of `quantity`."""
    if not isinstance(given, Grading | dict):
        return quantity.read(key, given)
    with located(key):
        grading = built(Grading, given)
        read: dict[str, Any] = {
            name: grading_quantity(name, quantity).read(name, getattr(grading, name))
            for name in ("left", "right", "a", "b", "bowing", "length")
            if getattr(grading, name) is not None
        }
        if grading.values is not None:
            name, unit = ("y", QUANTITIES["composition"]) if grading.x is None else ("x", _DEPTH)
            read[name] = read_column(name, getattr(grading, name), unit, rising=True)
            read["values"] = read_column("values", grading.values, quantity, rows=len(read[name]))
        if read.get("length") == 0:
            raise DeviceError("length = 0 must not be zero")
        stated = read.get("values") or [read[n] for n in ("left", "right", "a", "b") if n in read]
        if grading.law == "logarithmic" and abs(np.sign(stated).sum()) < len(stated):
            raise DeviceError("a logarithmic law needs values of one sign, none of them zero")
        return replace(grading, **read)


def grading_quantity(name: str, graded: Quantity) -> Quantity:
    """The unit and range of one of a grading's numbers."""
    if name == "bowing":
        return Quantity(graded.unit, -4 * graded.highest, 4 * graded.highest)
    return _DEPTH if name == "length" else graded
