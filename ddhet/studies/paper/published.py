"""The paper's figures, from its section of results and its appendix; and its devices."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from ddhet.device.stack import Device
from ddhet.readers.device import with_values

_JUNCTIONS = {"Si/Si": "si-si", "Si/ZnS": "si-zns", "Si/GaAs": "si-gaas", "CIGS/CdS": "cigs-cds"}
ZNS_EXAMPLES = {"experiment": "si-zns", "DFT": "si-zns-dft"}
EXAMPLES = (*_JUNCTIONS.values(), ZNS_EXAMPLES["DFT"])


class Tuned(NamedTuple):
    theta: float
    rounds: tuple[int, ...]


HOMOJUNCTION = "Si/Si"
SI_GAAS = "Si/GaAs"  # the junction of the studies of the grid, of Δψ and of Newton's method
DELTA_PSI = {HOMOJUNCTION: 0.0, "Si/ZnS": -0.63, SI_GAAS: 0.2, "CIGS/CdS": -0.74}  # V
JUNCTIONS = tuple(DELTA_PSI)
HETEROJUNCTIONS = JUNCTIONS[1:]

ZNS_OFFSETS = {"experiment": (1.73, -0.71), "DFT": (1.5, -0.94)}  # ΔEc and ΔEv, eV
ZNS_PHOTOCURRENT_BOUND = 1e-4  # A/cm²
CIGS_FILL_FACTOR = 0.74

REFERENCE_NODES = 40002
GRID_ERROR = {1002: 7.81288e-8, 2002: 1.66832e-8, 3002: 7.058e-9, 4002: 3.9688e-9}
GRID_ORDER = {2002: 2.2275, 3002: 2.1216, 4002: 2.0012}

HOMOJUNCTION_THETA = (0.25, 0.14, 0.31)  # for ψ, φn and φp
HOMOJUNCTION_ROUNDS = (2, 5, 6)  # likewise, in every Gummel step

COMMON_THETA = {
    "Si/ZnS": Tuned(0.005, (9, 11, 10, 8, 5, 2)),
    SI_GAAS: Tuned(0.005, (225, 283, 143, 21, 1)),
    "CIGS/CdS": Tuned(0.005, (4, 10, 7, 4, 2, 1)),
}
BEST_THETA = {
    "Si/ZnS": Tuned(0.005, (9, 11, 10, 8, 5, 2)),
    SI_GAAS: Tuned(0.05, (7, 6, 4, 2, 1)),  # these are also its counts for every N
    "CIGS/CdS": Tuned(0.0051, (4, 9, 6, 4, 2, 1)),
}
BY_DELTA_PSI = {
    0.0: Tuned(0.2, (8, 14, 7, 1, 1)),
    0.1: Tuned(0.2, (5, 9, 6, 1, 1)),
    0.2: Tuned(0.2, (5, 6, 4, 2, 1)),
    0.3: Tuned(0.2, (7, 6, 5, 2, 1)),
    0.4: Tuned(0.2, (8, 9, 6, 3, 1)),
    0.5: Tuned(0.2, (8, 7, 5, 3, 1)),
}

# The most Newton steps in a round, for each subdomain.
NEWTON_STEPS = {
    "monolithic": ((3,), (6,), (3,), (2,), (1,)),
    "gummel": ((3, 3), (6, 5), (3, 5), (2, 5), (1, 5)),
}


def junction(examples: Mapping[str, Device], name: str, delta_psi: float) -> Device:
    """A junction on (-1, 1) µm, as in all the paper's examples of decomposition.

    `delta_psi` has the paper's sign, left less right, which is the opposite of ddhet's.
    """
    device = examples[_JUNCTIONS[name]]
    values = {f"layer.{layer.name}.thickness": 1.0 for layer in device.layers}
    return with_values(device, values | {"interface.1.delta_psi": 0.0 - delta_psi})


def sliced(device: Device, layers: int) -> Device:
    """The same two-layer device, with each layer cut into equal slices of its own material."""
    each = layers // 2
    slices = [
        replace(layer, name=f"{layer.name} {index + 1}", thickness=layer.thickness / each)
        for layer in device.layers
        for index in range(each)
    ]
    middle = replace(device.interfaces[0], between=(slices[each - 1].name, slices[each].name))
    return replace(device, layers=slices, interfaces=[middle])


def alternating(device: Device, layers: int) -> Device:
    """The doping of `sliced`, with the two materials in turn: every interface is a real one."""
    slices = [
        replace(
            device.layers[index % 2],
            name=f"layer {index + 1}",
            thickness=layer.thickness,
            doping=layer.doping,
        )
        for index, layer in enumerate(sliced(device, layers).layers)
    ]
    return replace(device, layers=slices, interfaces=())
