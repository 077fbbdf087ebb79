"""Defects, in a layer or at an interface."""

from dataclasses import dataclass
from typing import ClassVar

from ddhet.device.grading import Grading, read_graded
from ddhet.device.limits import MAX_LEVELS
from ddhet.device.quantities import Quantity
from ddhet.device.schema import Part, Value, read_column, settle
from ddhet.errors import DeviceError, checked_name, choose, shown

DISTRIBUTIONS = ("single", "gaussian", "uniform", "tail")
_CROSS_SECTION = Quantity("cm^2", 1e-40, 1e-6)
_LEVEL = {
    "energy": Quantity("eV", -10, 10),
    "width": Quantity("eV", 1e-4, 5),
    "sigma_n": _CROSS_SECTION,
    "sigma_p": _CROSS_SECTION,
    "levels": Quantity("", 1, MAX_LEVELS),
}


@dataclass(frozen=True, kw_only=True)
class _Defect(Part):
    name: str | None = None
    type: str = "neutral"
    density: Value
    energy: Value = 0.0
    reference: str = "intrinsic"
    distribution: str = "single"
    width: Value = None
    levels: Value = None
    sigma_n: Value
    sigma_p: Value

    def _check(self, types: tuple[str, ...], references: tuple[str, ...]) -> None:
        if self.name is not None:
            settle(self, "name", checked_name(self.name))
        settle(self, "type", choose(self.type, types, "type"))
        settle(self, "reference", choose(self.reference, references, "reference"))
        settle(self, "distribution", choose(self.distribution, DISTRIBUTIONS, "distribution"))
        if self.distribution == "single":
            if self.width is not None or self.levels is not None:
                raise DeviceError(
                    "a single level has no width or levels; "
                    'add distribution = "gaussian", "uniform" or "tail"'
                )
        elif self.width is None:
            raise DeviceError(f"a {self.distribution} distribution needs its width, in eV")
        if self.distribution == "tail" and not self.reference.startswith(("valence", "conduction")):
            raise DeviceError(
                'a tail falls away from a band; give reference = "valence" or "conduction"'
            )

    def _read_numbers(self, pairs: tuple[str, ...], besides: tuple[str, ...] = ()) -> None:
        """Read the quantities; each of `pairs` as two numbers."""
        self._read_quantities(besides=pairs + besides)
        for key in pairs:
            settle(self, key, read_column(key, getattr(self, key), self._QUANTITIES[key], rows=2))
        if self.levels is not None:
            if self.levels % 1:
                raise DeviceError(f"levels = {shown(self.levels)} must be a whole number")
            settle(self, "levels", int(self.levels))

    def _paired(self, *keys: str) -> tuple[str, ...]:
        return tuple(key for key in keys if isinstance(getattr(self, key), list | tuple))


@dataclass(frozen=True, kw_only=True)
class Defect(_Defect):
    """Traps in a layer, which recombine carriers and may hold charge.

    Attributes:
        name: How losses and dotted keys refer to it; by default its place, as "defect 1".
        type: "neutral" (never charged), "donor" (+/0), "acceptor" (0/-), or "amphoteric"
            (+/0/-), for which `energy`, `sigma_n` and `sigma_p` are pairs, the +/0 level first.
        density: The total over all energies, cm^-3. It may be a `Grading`.
        energy: Height above the `reference`, or depth below it if that is "conduction", eV.
        reference: What `energy` counts from: "intrinsic", "midgap", "valence" or "conduction".
        distribution: "single"; "gaussian", as exp(-((E - energy)/width)²); "uniform", over
            `width`; or "tail", as exp(-|E - energy|/width) from there into the gap.
        width: Of the distribution, eV.
        levels: How many levels stand for a distribution; by default about one for each 1.5 kT.
        sigma_n, sigma_p: Capture cross-sections, cm².
    """

    _QUANTITIES: ClassVar = _LEVEL | {"density": Quantity("cm^-3", 0, 1e23)}
    _NESTED: ClassVar = {"density": Grading}

    def __post_init__(self) -> None:
        self._check(
            ("neutral", "donor", "acceptor", "amphoteric"),
            ("intrinsic", "midgap", "valence", "conduction"),
        )
        pairs = self._paired("energy", "sigma_n", "sigma_p")
        if self.type == "amphoteric" and "energy" not in pairs:
            raise DeviceError("an amphoteric defect has two levels; give energy = [+/0, 0/-]")
        self._read_numbers(pairs if self.type == "amphoteric" else (), besides=("density",))
        settle(self, "density", read_graded("density", self.density, self._QUANTITIES["density"]))


@dataclass(frozen=True, kw_only=True)
class InterfaceDefect(_Defect):
    """Traps at an interface, which exchange carriers with both bands of both layers.

    The attributes are those of a `Defect`, but for these.

    Attributes:
        type: "neutral", "donor" or "acceptor".
        density: The total over all energies, cm^-2.
        reference: "valence" (the higher edge), "conduction" (the lower edge), "midgap" (halfway
            between those), or one side's own: "valence-left", "conduction-right",
            "intrinsic-left" and so on.
        sigma_n, sigma_p: Capture cross-sections, cm²; each may be a pair, for the left and the
            right layer's carriers.
    """

    reference: str = "midgap"

    _QUANTITIES: ClassVar = _LEVEL | {"density": Quantity("cm^-2", 0, 1e18)}

    def __post_init__(self) -> None:
        sided = [
            f"{level}-{side}"
            for level in ("valence", "conduction", "intrinsic")
            for side in ("left", "right")
        ]
        self._check(("neutral", "donor", "acceptor"), ("midgap", "valence", "conduction", *sided))
        self._read_numbers(self._paired("sigma_n", "sigma_p"))
