"""The paper's devices, made from the built-in examples."""

from collections.abc import Mapping
from dataclasses import replace

from ddhet.device.stack import Device
from ddhet.readers.device import with_values

_JUNCTIONS = {"Si/Si": "si-si", "Si/ZnS": "si-zns", "Si/GaAs": "si-gaas", "CIGS/CdS": "cigs-cds"}
ZNS_EXAMPLES = {"experiment": "si-zns", "DFT": "si-zns-dft"}
EXAMPLES = (*_JUNCTIONS.values(), ZNS_EXAMPLES["DFT"])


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
