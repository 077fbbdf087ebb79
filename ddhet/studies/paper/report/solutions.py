"""The paper's solutions beside ours: its cells, its potentials and its order of accuracy."""

import numpy as np

from ddhet.arrays import Array
from ddhet.solver.results import Profile
from ddhet.studies.jv.result import figure_rows
from ddhet.studies.paper import published
from ddhet.studies.paper.plan import NODES, Findings, case
from ddhet.studies.paper.published import ZNS_EXAMPLES
from ddhet.studies.paper.report.parts import Section, Table, against_paper, target
from ddhet.studies.paper.solutions import largest_gap, observed_orders

ORDER_RANGE = (1.9, 2.3)
SAME_SOLUTION = 1e-8  # V
_ROUNDING = 0.005  # of a figure that is published with two decimals


def _jump(profile: Profile, values: Array) -> float:
    """Left less right, as the paper has it."""
    left = np.flatnonzero(profile.layer == 0)[-1]
    return float(values[left] - values[left + 1])


def silicon_zinc_sulfide(findings: Findings) -> Section:
    bound = published.ZNS_PHOTOCURRENT_BOUND
    rows = [["Offset", "ΔEc, paper", "ours", "ΔEv, paper", "ours", "Photocurrent, paper", "ours"]]
    gap = largest = 0.0
    for source, (conduction, valence) in published.ZNS_OFFSETS.items():
        profiles = findings.sweeps[ZNS_EXAMPLES[source]].profiles
        dark, current = profiles["equilibrium"], 1e-3 * abs(profiles["short_circuit"].current)
        ec, ev = _jump(dark, dark.ec), _jump(dark, dark.ev)
        gap, largest = max(gap, abs(ec - conduction), abs(ev - valence)), max(largest, current)
        offsets = (f"{value:.2f}" for value in (conduction, ec, valence, ev))
        rows.append([source, *offsets, f"< {bound:.0e}", f"{current:.2e}"])
    return Section(
        "Si/ZnS",
        "0.1 µm of p-ZnS on 1 µm of n-Si. The offsets are inputs, so they check only the signs.",
        [Table("Band offsets (eV) and short-circuit current (A/cm²)", rows)],
        [
            against_paper("Si/ZnS band offsets", gap <= _ROUNDING, f"They differ by {gap:.3f} eV."),
            against_paper(
                "Si/ZnS photocurrent",
                largest < bound,
                f"At most {largest:.1e} A/cm²; the published bound is {bound:.0e}.",
            ),
        ],
        ["zns_bands"],
    )


def cigs_cell(findings: Findings) -> Section:
    sweep, theirs = findings.sweeps["cigs-cds"], published.CIGS_FILL_FACTOR
    ours = sweep.fill_factor or 0.0
    rows = [
        [label, f"{theirs}" if label == "Fill factor" else "not in the text", value]
        for label, value in figure_rows(sweep)
    ]
    return Section(
        "CIGS/CdS",
        "0.2 µm of CdS on 2 µm of CIGS. The paper gives the generation in CdS as 1e18 in its text "
        f"and 1e19 in its appendix; here it is {sweep.device.layers[0].generation:g} cm⁻³ s⁻¹.",
        [Table("Figures of merit", [["", "Paper", "Ours"], *rows])],
        [
            against_paper(
                "CIGS/CdS fill factor",
                abs(ours - theirs) <= _ROUNDING,
                f"{ours:.4f}, against {theirs}.",
            )
        ],
        ["cigs_bands", "cigs_densities", "cigs_jv"],
    )


def potentials(findings: Findings) -> Section:
    rows, gaps = [["Junction", "Δψ, paper", "ours", "Decomposed less monolithic"]], []
    for name in published.JUNCTIONS:
        parts = findings.solutions[case(name)].profile
        gaps.append(largest_gap(parts, findings.solutions[case(name, method="monolithic")].profile))
        jumps = (f"{jump:.2f}" for jump in (published.DELTA_PSI[name], _jump(parts, parts.psi)))
        rows.append([name, *jumps, f"{gaps[-1]:.0e}"])
    return Section(
        "Monolithic against decomposed",
        f"From here on every junction spans (−1, 1) µm, with N = {NODES} unless stated, and is at "
        "short circuit under light. Δψ has the paper's sign, left less right: the opposite of "
        "ddhet's delta_psi.",
        [Table("The jump of ψ, and the largest difference in ψ, EFn or EFp (V)", rows)],
        [
            against_paper(
                "Decomposed equals monolithic",
                max(gaps) <= SAME_SOLUTION,
                f"The largest difference on the {len(gaps)} junctions is {max(gaps):.0e} V.",
            )
        ],
        ["homojunction", "potentials"],
    )


def grid_convergence(findings: Findings) -> Section:
    errors = findings.grid_errors
    orders = observed_orders(errors)
    rows = [["N", "Error, paper", "ours", "Order, paper", "ours"]]
    for nodes, error in errors.items():
        order = ["", ""]
        if nodes in orders:
            order = [f"{published.GRID_ORDER[nodes]:.2f}", f"{orders[nodes]:.2f}"]
        rows.append([str(nodes), f"{published.GRID_ERROR[nodes]:.2e}", f"{error:.2e}", *order])
    (least, most), theirs = ORDER_RANGE, published.GRID_ORDER.values()
    ratios = [error / published.GRID_ERROR[nodes] for nodes, error in errors.items()]
    return Section(
        "Grid convergence",
        f"The L² error of ψ on Si/GaAs against N = {published.REFERENCE_NODES}, with ψ in V and "
        "x in µm.",
        [Table("Error and observed order", rows)],
        [
            target(
                f"Observed order from {least} to {most}",
                all(least <= order <= most for order in orders.values()),
                f"{min(orders.values()):.3f} to {max(orders.values()):.3f}; "
                f"the paper has {min(theirs):.2f} to {max(theirs):.2f}.",
            ),
            against_paper(
                "Size of the grid's error",
                all(0.5 <= ratio <= 2 for ratio in ratios),
                f"Ours is {min(ratios):.3g} to {max(ratios):.3g} times the paper's. It gives no "
                "units for the norm, and its finest step, 7.5e-5, does not fit 2 µm.",
            ),
        ],
    )
