"""The interface iteration's history: residual, θ and Newton steps, round by round."""

import numpy as np
from matplotlib.figure import Figure

from ddhet.report.style import BLUE, GREY, VERMILION, log_y, note, plain
from ddhet.solver.results import History

_NAMED_SUBDOMAINS = 6


def draw_history(figure: Figure, history: History) -> None:
    errors, thetas, steps = figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    rounds = history.rounds
    count = np.arange(1, len(rounds) + 1)
    # A gap before the first round of each relaxation keeps their lines apart.
    starts = np.flatnonzero([record.round == 1 for record in rounds])
    across = np.insert(count.astype(float), starts, np.nan)
    dots = {"marker": ".", "markersize": 3, "linewidth": 0.7}

    sizes = np.array([(record.residual, record.correction) for record in rounds]).T
    sizes = np.where(np.isfinite(sizes) & (sizes > 0), sizes, np.nan)
    for size, label, colour in zip(
        sizes, ("residual", "correction"), (BLUE, VERMILION), strict=True
    ):
        errors.plot(across, np.insert(size, starts, np.nan), label=label, color=colour, **dots)
    errors.set_ylabel("Size (kT/q)")
    errors.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)

    theta = np.array([abs(record.theta or np.nan) for record in rounds])
    thetas.plot(count, theta, ".", markersize=3, color=GREY)
    thetas.set_ylabel("|θ|")
    for axes, values in ((errors, sizes), (thetas, theta)):
        if np.isfinite(values).any():
            log_y(axes, np.nanmin(values), np.nanmax(values))
        else:
            note(axes, "No interface was relaxed")

    newton = np.array([record.newton_steps for record in rounds]).T
    names = [plain(name, 16) for name in history.subdomains]
    if len(names) > _NAMED_SUBDOMAINS:
        newton, names = newton.max(axis=0, keepdims=True), ["most in any subdomain"]
    for row, name in zip(newton, names, strict=True):
        steps.step(count, row, where="mid", linewidth=0.9, label=name)
    steps.set(xlabel="Interface round", ylabel="Newton steps", ylim=(0, 1.5 * newton.max() + 1))
    steps.legend(ncols=len(names), loc="upper right", fontsize=8)
