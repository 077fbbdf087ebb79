"""The loss breakdown of a J-V result, as CSV and as people read it."""

from collections import defaultdict

import numpy as np

from ddhet.arrays import Array
from ddhet.solver.results import Loss, Profile
from ddhet.store.tables import as_csv
from ddhet.studies.jv.result import Sweep

_POINTS = {
    "short_circuit": "short circuit",
    "max_power": "max. power",
    "open_circuit": "open circuit",
}
_NEGLIGIBLE = 1e-4  # of all losses at an operating point
_IN_TABLE = 6


def driven_profiles(sweep: Sweep) -> dict[str, Profile]:
    """Those that have losses, in the order of their biases."""
    driven = [item for item in sweep.profiles.items() if item[0] != "equilibrium"]
    return dict(sorted(driven, key=lambda item: abs(item[1].voltage)))


def point_name(name: str, profile: Profile) -> str:
    return _POINTS.get(name, f"{profile.voltage:.4g} V")


def losses_csv(sweep: Sweep) -> str:
    """At each operating point, the rows add up to the generated current."""
    rows = [
        (name, profile.voltage, loss.kind, loss.place, loss.mechanism, loss.current)
        for name, profile in driven_profiles(sweep).items()
        for loss in (*profile.losses, Loss("circuit", "terminals", "collected", -profile.current))
    ]
    return as_csv(["point", "voltage_V", "kind", "place", "mechanism", "current_mA_cm2"], rows)


def main_losses(sweep: Sweep, most: int) -> list[tuple[str, Array]]:
    """Labels and mA/cm² at each driven profile: the largest, and then the sum of the others."""
    profiles = driven_profiles(sweep).values()
    table: dict[str, Array] = defaultdict(lambda: np.zeros(len(profiles)))
    for column, profile in enumerate(profiles):
        for loss in profile.losses:
            table[_label(loss)][column] += loss.current
    totals = np.maximum(sum(map(np.abs, table.values())), 1e-300)
    share = {label: (np.abs(currents) / totals).sum() for label, currents in table.items()}
    ranked = sorted(table, key=lambda label: -share[label])
    rows = [(label, table[label]) for label in ranked[:most] if share[label] > _NEGLIGIBLE]
    others = ranked[len(rows) :]
    names = list(driven_profiles(sweep))
    leading = names.index("max_power") if "max_power" in names else -1
    rows.sort(key=lambda row: -abs(row[1][leading]))
    if sum(share[label] for label in others) > _NEGLIGIBLE:
        label = "All others" if len(others) > 1 else others[0]
        rows.append((label, np.sum([table[other] for other in others], axis=0)))
    return rows


def loss_rows(sweep: Sweep, most: int = _IN_TABLE) -> list[list[str]]:
    """A table with its header; empty if nothing is lost."""
    profiles, rows = driven_profiles(sweep), main_losses(sweep, most)
    if not rows:
        return []
    if sweep.generated:
        rows.append(("Collected", np.array([-x.current for x in profiles.values()])))
        rows.append(("Generated", np.full(len(profiles), sweep.generated)))
    # Under light, all figures have the decimals that suit the generated current.
    decimals = max(4 - int(np.floor(np.log10(sweep.generated or 1))), 0)

    def cell(current: float) -> str:
        if not sweep.generated or decimals > 8 or abs(current) > 1e3 * sweep.generated:
            return f"{current + 0.0:.4g}"
        return f"{round(current, decimals) + 0.0:.{decimals}f}"

    header = ["Losses (mA/cm²) at", *(point_name(*item) for item in profiles.items())]
    return [header, *([label, *map(cell, currents)] for label, currents in rows)]


def _label(loss: Loss) -> str:
    place = loss.place if loss.kind in ("layer", "circuit") else f"{loss.place} {loss.kind}"
    return f"{place}: {loss.mechanism}"
