"""The paper's figures, from its section of results and its appendix.

Counts are by Gummel step. Offsets have the paper's sign: the wide-gap side, which is on the left,
less the narrow-gap side.
"""

from typing import NamedTuple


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
