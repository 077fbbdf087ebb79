"""The look that all figures share. Nothing here imports pyplot or changes Matplotlib's state."""

import io
import math
import zlib
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator
from PIL import Image

from ddhet.arrays import Array

# Okabe and Ito's palette, which survives the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK = "#CC79A7", "#56B4E9", "#1A1A1A"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
GREY, SHADE = "#8C8C8C", "#F0F0F0"

SIZE = (6.8, 4.2)  # inches: the width of a two-column page
DPI = 200

_FONT = "DejaVu Sans"  # ships with Matplotlib
_FALLBACK_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
    "Hiragino Sans",
    "Microsoft YaHei",
    "Arial Unicode MS",
)
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_RC: dict[str, Any] = {
    "font.size": 10,
    "text.usetex": False,
    "figure.titlesize": 11,
    "axes.titlesize": 11,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.major.pad": 6,
    "ytick.right": True,
    "savefig.bbox": "standard",
}
_LOOKS = ((BLACK, "o"), (PURPLE, "^"), (SKY, "s"), (VERMILION, "v"), (GREEN, "D"))
_MOST_MARKERS = 80


def styled() -> AbstractContextManager[Any]:
    """The context in which to add axes to a figure and draw on them."""
    settings: Any = {**_RC, "font.family": list(_families())}
    return matplotlib.rc_context(settings)


def new_figure(size: tuple[float, float] = SIZE, *, pyplot: bool = False) -> Figure:
    """An empty figure; with `pyplot`, one that notebooks and `plt.show()` know about.

    Call this outside `styled`, which would undo what a notebook's backend sets as it starts.
    """
    if not pyplot:
        return Figure(figsize=size, layout="constrained")
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def png(figure: Figure, dpi: float = DPI) -> bytes:
    """In half the time of `savefig`, which draws twice, and compresses harder for no gain."""
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    figure.set_dpi(dpi)
    with styled():
        canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    image.convert("RGB").save(buffer, "png", dpi=(dpi, dpi), compress_type=zlib.Z_RLE)
    return buffer.getvalue()


def plain(text: str, limit: int = 60) -> str:
    """A user's text as a label: never mathematics, and at most `limit` characters long.

    A character that no installed font has is spelled by its code, as empty boxes all look alike.
    """
    text = "".join(c if ord(c) in _glyphs() else ascii(c)[1:-1] for c in text)
    if len(text) > limit:  # names in a series differ at their ends, so cut the middle
        text = text[: limit // 2] + "…" + text[len(text) - (limit - 1) // 2 :]
    if text.startswith("_"):  # a legend would drop the label
        text = "\N{ZERO WIDTH SPACE}" + text
    return text.replace("$", r"\$")


def log_y(axes: Axes, low: float, high: float) -> None:
    """A logarithmic y axis over the whole decades that hold `low` and `high`, both positive."""
    bottom, top = math.log10(low), math.log10(high)
    margin = 0.03 * (top - bottom) + 0.05
    first, last = max(math.floor(bottom - margin), -307), min(math.ceil(top + margin), 307)
    step = math.ceil((last - first) / 8)
    axes.set_ylim(10.0**first, 10.0**last)
    axes.set_yscale("log")
    axes.set_yticks([10.0**power for power in range(first, last + 1) if power % step == 0])
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(power_of_ten))


def note(axes: Axes, text: str) -> None:
    """Say why the axes are empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set_yticks([])


def power_of_ten(value: float, _position: int | None = None) -> str:
    """In Unicode, since typesetting each tick as mathematics is slow."""
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


@cache
def _families() -> tuple[str, ...]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return (_FONT, *(name for name in _FALLBACK_FONTS if name in installed))


@cache
def _glyphs() -> frozenset[int]:
    fonts = (font_manager.FontProperties(family=[name]) for name in _families())
    files = map(font_manager.findfont, fonts)
    return frozenset(code for file in files for code in font_manager.get_font(file).get_charmap())


def draw_measured(axes: Axes, curves: Sequence[tuple[str, Array, Array]], letters: int) -> None:
    """Open markers for the first few, named in so many letters, and thin lines for the rest."""
    for (name, x, y), (colour, marker) in zip(curves, _LOOKS, strict=False):
        look: Any = {"color": colour, "markersize": 3.5, "mfc": "none", "mew": 0.8, "lw": 0.5}
        every = 1 + len(x) // _MOST_MARKERS
        axes.plot(x, y, marker=marker, markevery=every, label=plain(name, letters), **look)
    rest = curves[len(_LOOKS) :]
    for place, (_, x, y) in enumerate(rest):
        axes.plot(x, y, color=GREY, linewidth=0.5, label=None if place else f"{len(rest)} more")
