"""Gathering the subdomains' interiors into profiles, in the user's units."""

import numpy as np

from ddhet.device.constants import MICROMETRE
from ddhet.physics.medium import medium_of
from ddhet.studies.results import Profile
from ddhet.studies.simulation import Simulation, State
from ddhet.subdomain.profile import Interior


def gather(simulation: Simulation, state: State) -> tuple[Profile, float]:
    """A state's profile, and how far its current is from constant, over its largest Jn or Jp."""
    device, interfaces = simulation.device, simulation.interfaces
    end_flux = list(state.solution.flux.reshape(-1, 2, 3))
    answers = simulation.team.ask("interior", state.slot, state.light, each=end_flux)
    parts: list[Interior] = [part for answer in answers for part in answer]
    layer = np.concatenate([np.full(len(part.nodes), part.layer) for part in parts])
    nodes, potentials, density, rate, flux, edge_flux, edge_rounding = (
        np.concatenate(arrays, axis=-1) for arrays in list(zip(*parts, strict=True))[1:]
    )
    once = np.append(True, (np.diff(nodes) != 0) | (np.diff(layer) != 0))  # cuts repeat a node
    layer, potentials = layer[once], potentials[:, once]

    kt, forward = interfaces.thermal_voltage, interfaces.forward
    medium = medium_of(device.layers, device.temperature)
    starts = np.cumsum([0.0] + [each.thickness for each in device.layers])
    conduction, valence = kt * (medium.band_edge[:, layer] - potentials[0])
    profile = Profile(
        voltage=state.voltage,
        current=state.current,
        layer=layer,
        x=np.minimum(starts[layer] + nodes[once] / MICROMETRE, starts[layer + 1]),
        psi=kt * potentials[0],
        ec=conduction,
        ev=valence,
        efn=0.0 - kt * potentials[1],
        efp=0.0 - kt * potentials[2],
        n=density[0, once],
        p=density[1, once],
        recombination=rate[once],
        generation=state.light * medium.generation[layer],
        jn=0.0 - forward * flux[0, once],
        jp=0.0 + forward * flux[1, once],
    )
    departure = np.abs(forward * edge_flux - state.current) - abs(forward) * edge_rounding
    largest = np.nanmax(np.abs([profile.jn, profile.jp]), initial=1e-300)
    return profile, float(departure.max(initial=0.0) / largest)
