"""Band offsets as `offset.json`, as a table to read, and as curves in CSV."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddhet.offsets.analysis import Offsets
from ddhet.readers.offset_file import FORMAT, KIND
from ddhet.store.summary import as_csv
from ddhet.version import __version__


def summary_of(offsets: Offsets, method: Mapping[str, Any]) -> dict[str, Any]:
    def energies(lineup: float, uncertainty: float) -> dict[str, float | None]:
        return {
            "delta_ev_eV": _rounded(offsets.delta_ev(lineup)),
            "delta_ec_eV": _rounded(offsets.delta_ec(lineup)),
            "lineup_eV": _rounded(lineup),
            "uncertainty_eV": _rounded(uncertainty),
        }

    interfaces = [
        {"number": each.number, "depth_A": _rounded(each.depth)}
        | energies(each.lineup, each.uncertainty)
        | {"excess_electrons": each.excess_electrons}
        for each in offsets.junctions
    ]
    slabs = [
        {
            "thickness_A": slab.extent.thickness, "period_A": slab.period,
            "centre_A": slab.plateau.centre % offsets.profile.length, "width_A": slab.plateau.width,
            "plateau_eV": slab.plateau.level, "slope_eV_A": slab.plateau.slope,
            "ripple_eV": slab.plateau.ripple, "valence_eV": slab.valence, "gap_eV": slab.gap,
        }
        for slab in offsets.slabs
    ]  # fmt: skip
    return {
        "format": FORMAT,
        "kind": KIND,
        "materials": [slab.name for slab in offsets.slabs],
        **energies(offsets.lineup, offsets.uncertainty),
        "bulk_term_eV": _rounded(offsets.bulk_term),
        "interface": offsets.chosen,
        "interfaces": interfaces,
        "axis": offsets.axis + 1,
        "slabs": [{key: _rounded(value) for key, value in slab.items()} for slab in slabs],
        "warnings": list(offsets.warnings),
        "method": dict(method),
        "ddhet_version": __version__,
    }


def offset_rows(offsets: Offsets) -> list[tuple[str, str]]:
    def stated(value: float | None, uncertainty: float) -> str:
        return "unknown" if value is None else f"{value:+.3f} ± {uncertainty:.3f} eV"

    rows = [
        ("Valence offset, delta_ev", stated(offsets.delta_ev(offsets.lineup), offsets.uncertainty)),
        (
            "Conduction offset, delta_ec",
            stated(offsets.delta_ec(offsets.lineup), offsets.uncertainty),
        ),
        ("Bulk term", f"{offsets.bulk_term:+.3f} eV"),
        ("Lineup", f"{offsets.lineup:+.3f} eV"),
    ]
    for each in offsets.junctions if offsets.polar else ():
        label = f"delta_ev at interface {each.number} ({each.depth:.1f} Å)"
        rows.append((label, stated(offsets.delta_ev(each.lineup), each.uncertainty)))
    for slab in offsets.slabs:
        plateau = slab.plateau
        where = f"at {plateau.centre % offsets.profile.length:.2f} Å, period {slab.period:.3f} Å"
        rows.append((f"Plateau in {slab.name}", f"{plateau.level:+.3f} eV {where}"))
    return rows


def potential_csv(offsets: Offsets) -> str:
    profile = offsets.profile
    depths = np.linspace(0, profile.length, len(profile.values), endpoint=False)
    columns = [depths, profile.values, profile.at(depths, offsets.windows)]
    header = ["depth_A", "planar_average_eV", "macroscopic_average_eV"]
    return as_csv(header, np.round(columns, 6).T.tolist())


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(float(value), 5) + 0.0
