"""How light, frequency and the work of a solve are put in words."""

import math

from ddhet.device.stack import Device
from ddhet.solver.results import SmallSignalResult, Solved


def light_name(device: Device) -> str:
    """Such as "AM1.5G"."""
    light = device.light
    if light is None or not isinstance(light.spectrum, str) or light.spectrum == "none":
        return "the device's light"
    as_it_is = light.suns == 1 and not (light.power or light.shortest or light.longest)
    return light.spectrum if as_it_is else "the device's light"


def bias_light_of(result: SmallSignalResult) -> str:
    if not result.bias_light:
        return "in the dark"
    return f"under {result.bias_light:g} × {light_name(result.device)}"


def effort_rows(result: Solved, quantity: str) -> list[tuple[str, str]]:
    solver = result.solver
    mesh = f"{solver.nodes:,} nodes"
    if result.mesh_error is not None:
        mesh += f"; estimated error in {quantity} {100 * result.mesh_error:.2g}%"
    ranks = f"{solver.ranks} rank{'s' * (solver.ranks > 1)}"
    work = f"{solver.interface_rounds} interface rounds, {solver.newton_steps} Newton steps"
    return [
        ("Mesh", mesh),
        ("Solver", f"{solver.method} on {ranks}; {work}, {solver.seconds:.2f} s"),
    ]


def hertz(frequency: float) -> str:
    """Such as "100 kHz"."""
    power = min(max(math.floor(math.log10(frequency) / 3 + 1e-4), 0), 3)
    return f"{frequency / 1000**power:.4g} {('', 'k', 'M', 'G')[power]}Hz"
