"""The parts of a device: layers, interfaces and contacts."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

from ddhet.device.materials import MATERIALS, PROPERTIES
from ddhet.device.plugins import checked_reference
from ddhet.device.quantities import QUANTITIES
from ddhet.device.spelling import checked_name, choose, shown
from ddhet.errors import DeviceError

# A number or a string with its unit when given; a float in the bare unit once the part is built.
Value: TypeAlias = Any

OFFSETS = ("delta_psi", "delta_ec", "delta_ev")
# Keys that state one fact in different ways, so that at most one of a group is given.
ALTERNATIVES = (OFFSETS, ("diffusivity_n", "mobility_n"), ("diffusivity_p", "mobility_p"))


def alternatives(key: str) -> tuple[str, ...]:
    """The keys that state the same fact as `key`, itself included."""
    return next((group for group in ALTERNATIVES if key in group), (key,))


def settle(part: object, key: str, value: object) -> None:
    """Store the checked form of a value while a frozen part is being built."""
    object.__setattr__(part, key, value)


def read_quantities(part: Any) -> None:
    """Check a part's quantities and bring them to their bare units."""
    given = {field.name: getattr(part, field.name) for field in fields(part)}
    for group in ALTERNATIVES:
        stated = [key for key in group if given.get(key) is not None]
        if len(stated) > 1:
            raise DeviceError(f"{' and '.join(stated)} contradict each other; keep one of them")
    for field in fields(part):
        left_open = given[field.name] is None and field.default is None
        if field.name in QUANTITIES and not left_open:
            settle(part, field.name, QUANTITIES[field.name].read(field.name, given[field.name]))


@dataclass(frozen=True, kw_only=True)
class Layer:
    """A slab of one material. Values are stated at 300 K.

    Any quantity is a number in the unit shown, or a string with its own, such as "200 nm".
    Properties that are left out come from `material`.

    Attributes:
        thickness: µm.
        material: A name from the built-in table.
        name: How interfaces, overrides and results refer to the layer; by default the material.
        doping: Net density of ionised donors, cm^-3; negative for acceptors.
        generation: Electron-hole pairs made by light, cm^-3 s^-1.
        permittivity: Relative.
        affinity, bandgap: eV.
        nc, nv: Effective densities of states, cm^-3.
        diffusivity_n, diffusivity_p: cm²/s; or `mobility_n`, `mobility_p` in cm²/Vs.
        lifetime_n, lifetime_p: Shockley-Read-Hall lifetimes, s.
        radiative: Coefficient of direct recombination, cm³/s; 0 if there is no material.
        solver: A `Subdomain` class to solve this layer in place of ddhet's own, or its name as
            "file.py:Class" or "module:Class".
    """

    name: str = ""
    material: str | None = None
    thickness: Value
    doping: Value = 0.0
    generation: Value = 0.0
    permittivity: Value = None
    affinity: Value = None
    bandgap: Value = None
    nc: Value = None
    nv: Value = None
    diffusivity_n: Value = None
    diffusivity_p: Value = None
    mobility_n: Value = None
    mobility_p: Value = None
    lifetime_n: Value = None
    lifetime_p: Value = None
    radiative: Value = None
    solver: Any = None

    def __post_init__(self) -> None:
        if self.name != "":
            settle(self, "name", checked_name(self.name))
        if self.material is not None:
            settle(self, "material", choose(self.material, MATERIALS, "material"))
        if self.solver is not None:
            checked_reference("solver", self.solver)
        read_quantities(self)
        table = MATERIALS[self.material] if self.material else {"radiative": 0.0}
        unstated = [
            key
            for key in PROPERTIES
            if all(getattr(self, other) is None for other in alternatives(key))
        ]
        if missing := [key for key in unstated if key not in table]:
            raise DeviceError(
                f"{', '.join(missing)} missing; give {'them' if missing[1:] else 'it'}, "
                f"or a material to take the rest from ({', '.join(MATERIALS)})"
            )
        for key in unstated:
            settle(self, key, table[key])


@dataclass(frozen=True, kw_only=True)
class Interface:
    """What happens where two layers meet. Offsets are right minus left; give at most one.

    Attributes:
        between: The names of the left and the right layer.
        delta_psi: Jump of the potential, V. The default, 0, is the electron affinity rule.
        delta_ec, delta_ev: Jump of the conduction or the valence band edge, eV.
        transport: "thermionic" (default between different materials) or "continuous".
        richardson_n, richardson_p: A·T² at 300 K, A/cm²; by default from the densities of states.
    """

    between: Sequence[str]
    delta_psi: Value = None
    delta_ec: Value = None
    delta_ev: Value = None
    transport: str | None = None
    richardson_n: Value = None
    richardson_p: Value = None

    def __post_init__(self) -> None:
        pair = self.between
        if not isinstance(pair, list | tuple) or [isinstance(n, str) for n in pair] != [True] * 2:
            raise DeviceError(
                f'between = {shown(pair)} must name two layers, such as ["CdS", "CIGS"]'
            )
        settle(self, "between", tuple(" ".join(name.split()) for name in pair))
        if self.transport is not None:
            laws = ("thermionic", "continuous")
            settle(self, "transport", choose(self.transport, laws, "transport"))
        read_quantities(self)


@dataclass(frozen=True, kw_only=True)
class Contact:
    """A metal contact on a neutral surface.

    Attributes:
        velocity_n, velocity_p: Surface recombination velocities, cm/s.
    """

    velocity_n: Value = 1e7
    velocity_p: Value = 1e7

    def __post_init__(self) -> None:
        read_quantities(self)
