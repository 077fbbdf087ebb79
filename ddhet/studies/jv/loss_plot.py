"""Drawing where the generated current goes."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ddhet.report.style import BLUE, GREEN, ORANGE, VERMILION, note, plain
from ddhet.studies.jv.losses import driven_profiles, main_losses, point_name
from ddhet.studies.jv.result import Sweep

_MOST_BARS = 8
_LONGEST_LINE = 28
# As the points are marked on the J-V curve
_COLOURS = {"short_circuit": GREEN, "max_power": ORANGE, "open_circuit": VERMILION}


def draw_losses(figure: Figure, sweep: Sweep) -> None:
    """A panel for each operating point, with a bar for each place and mechanism."""
    profiles, rows = driven_profiles(sweep), main_losses(sweep, _MOST_BARS)
    if not rows:
        axes = figure.subplots()
        note(axes, "No current is lost at the points that were solved")
        axes.set_xticks([])
        return
    panels = figure.subplots(1, len(profiles), sharey=True, squeeze=False)[0]
    for column, (name, profile) in enumerate(profiles.items()):
        axes, lost = panels[column], [currents[column] for _, currents in rows]
        axes.barh(range(len(rows)), lost, 0.6, color=_COLOURS.get(name, BLUE))
        for row, current in enumerate(lost):
            text = f" {current:.3g}".replace("-", "−")
            axes.text(max(current, 0), row, text, va="center", fontsize=8)
        low, high = min(*lost, 0), max(*lost, 0)
        axes.set_xlim(1.05 * low, high + 0.45 * (high - low) or 1)
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.tick_params(axis="y", left=False, right=False)
        axes.set_title(f"at {point_name(name, profile)}".replace("-", "−"), fontsize=9)
    panels[0].set_yticks(range(len(rows)), [_wrapped(label) for label, _ in rows])
    panels[0].set_ylim(max(len(rows), 4) - 0.4, -0.6)
    figure.supxlabel("Current lost (mA/cm²)", fontsize=10)


def _wrapped(label: str) -> str:
    if len(label) <= _LONGEST_LINE:
        return plain(label)
    return ":\n".join(plain(part, _LONGEST_LINE) for part in label.split(": ", 1))
