"""Derivatives of the figures of merit by any parameter, from those of the current."""

from collections.abc import Mapping, Sequence

import numpy as np

from ddhet.arrays import Array
from ddhet.physics.optics.generation import Generation
from ddhet.solver.states import Solver, State
from ddhet.studies.jv.parameters import ENERGY_STEP, Parameter
from ddhet.studies.jv.result import Sensitivity
from ddhet.studies.jv.sweep import Merit


def sensitivities(
    solver: Solver, states: Mapping[str, State], merit: Merit, wanted: Sequence[Parameter]
) -> dict[str, Sensitivity]:
    """By key. A derivative is None where its figure is."""
    names = [name for name in ("short_circuit", "open_circuit", "max_power") if name in states]
    pairs = [parameter.nudged for parameter in wanted]
    changes = solver.current_changes([states[name] for name in names], ENERGY_STEP, pairs)
    steps = np.array([2 * ENERGY_STEP, *(parameter.width for parameter in wanted)])
    # For each operating point: dJ/dV, and then dJ/dp for each parameter.
    slopes = {name: change / steps for name, change in zip(names, changes, strict=True)}
    found: dict[str, Array] = {}
    if merit.jsc:
        found["jsc"] = np.sign(states["short_circuit"].current) * slopes["short_circuit"]
    if merit.voc:
        found["voc"] = -slopes["open_circuit"] / slopes["open_circuit"][0]
    if merit.vmp:
        found["pmax"] = -merit.vmp * slopes["max_power"]  # Vmp moves too, but P is flat there
    if merit.jsc and merit.voc and merit.pmax:
        relative = found["pmax"] / merit.pmax - found["jsc"] / merit.jsc - found["voc"] / merit.voc
        found["fill_factor"] = relative * merit.pmax / abs(merit.jsc * merit.voc)
    if "pmax" in found and (power := Generation(solver.device).incident_power):
        powers = (Generation(x).incident_power or 0.0 for pair in pairs for x in pair)
        brighter = np.diff([0.0, 0.0, *powers])[::2] / steps
        found["efficiency"] = 100 * (found["pmax"] - (merit.pmax or 0.0) * brighter / power) / power
    return {
        key: Sensitivity(value, unit, **{name: float(row[index]) for name, row in found.items()})
        for index, (key, value, unit, _, _) in enumerate(wanted, start=1)
    }
