"""The values that `--vary` gives a key: lists, ranges, and Latin hypercube samples of them."""

import math
from collections.abc import Mapping, Sequence

from ddhet.device.limits import MAX_CASES
from ddhet.device.quantities import Quantity
from ddhet.device.ranges import FORMS, Interval, read_list, read_range
from ddhet.device.spelling import located, shown
from ddhet.errors import DeviceError
from ddhet.studies.batch.cases import Block, Key, Value


def grid(varied: Mapping[Key, str]) -> list[Block]:
    """A block for each key."""
    blocks: list[Block] = []
    for key, text in varied.items():
        if isinstance(values := _values(key, text), Interval):
            cure = f"{FORMS}; or draw from this interval with --samples N"
            raise DeviceError(f"--vary {key.text}={shown(text)}: {cure}")
        blocks.append({key: values})
    return blocks


def latin_hypercube(varied: Mapping[Key, str], samples: int, seed: int) -> Block:
    """Samples that put one value in each of as many equal parts of every interval.

    The values of a list or a stepped range are drawn about equally often.
    """
    if not 0 < samples <= MAX_CASES:
        raise DeviceError(f"--samples {samples} must be from 1 to the limit of {MAX_CASES:,}")
    if seed < 0:
        raise DeviceError(f"--seed {seed} must not be negative")
    sources = {key: _values(key, text) for key, text in varied.items()}

    from scipy.stats import qmc  # slow to load

    fractions = qmc.LatinHypercube(len(sources), seed=seed).random(samples)
    block: dict[Key, Sequence[Value]] = {}
    for (key, source), column in zip(sources.items(), fractions.T, strict=True):
        if isinstance(source, Interval):
            block[key] = [source.at(fraction) for fraction in column]
        else:
            block[key] = [source[min(int(f * len(source)), len(source) - 1)] for f in column]
    return block


def _values(key: Key, text: str) -> Sequence[Value] | Interval:
    with located(f"--vary {key.text}={shown(text)}"):
        if key.unit is None or ":" not in text:
            return [*map(key.value, read_list(text))]
        return read_range(key.name, text, Quantity(key.unit, -math.inf, math.inf), MAX_CASES)
