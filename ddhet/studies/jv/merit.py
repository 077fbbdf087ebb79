"""The figures of merit of a J-V curve, by the names under which they are stored and shown."""

from ddhet.studies.jv.result import Sweep

# key in the summary: attribute of the sweep, label, unit, number format
FIGURES = {
    "jsc_mA_cm2": ("jsc", "Jsc", "mA/cm²", "#.4g"),
    "voc_V": ("voc", "Voc", "V", "#.4g"),
    "fill_factor": ("fill_factor", "Fill factor", "", ".3f"),
    "pmax_mW_cm2": ("pmax", "Pmax", "mW/cm²", "#.4g"),
    "vmp_V": ("vmp", "Vmp", "V", "#.4g"),
    "efficiency_percent": ("efficiency", "Efficiency", "%", "#.4g"),
}


def figures_of(sweep: Sweep) -> dict[str, float | None]:
    return {key: getattr(sweep, attribute) for key, (attribute, *_) in FIGURES.items()}


def figure_rows(sweep: Sweep) -> list[tuple[str, str]]:
    """The figures of merit that exist, as (label, value with its unit)."""
    return [
        (label, f"{_with_spread(f'{value:{style}}', sweep.uncertainty.get(name))} {unit}".rstrip())
        for name, label, unit, style in FIGURES.values()
        if (value := getattr(sweep, name)) is not None
    ]


def _with_spread(number: str, spread: float | None) -> str:
    """The uncertainty gets the number's decimals, if it shows in them."""
    number = number.removesuffix(".")
    if spread is None:
        return number
    rounded = f"{spread:.{len(number.partition('.')[2])}f}"
    return f"{number} ± {rounded if float(rounded) and 'e' not in number else f'{spread:.1g}'}"
