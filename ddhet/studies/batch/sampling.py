"""The values that `--vary` gives a key: lists, ranges, and Latin hypercube samples of them."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ddhet.device.limits import MAX_CASES
from ddhet.device.ranges import steps
from ddhet.device.spelling import located, shown
from ddhet.errors import DeviceError
from ddhet.studies.batch.cases import Block, Key, Value

_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?[\d.]+(?:[eE][-+]?\d+)?")
_LOG = re.compile(r"(?i)log\s*(\d{0,20})")
_FORMS = "write start:stop:step, start:stop:logN for N values, or a,b,c"


class _Interval(NamedTuple):
    start: float
    stop: float
    logarithmic: bool

    def at(self, fraction: float) -> float:
        if self.logarithmic:
            low, high = math.log(abs(self.start)), math.log(abs(self.stop))
            value = math.copysign(math.exp(low + fraction * (high - low)), self.start)
        else:
            value = (1 - fraction) * self.start + fraction * self.stop
        return float(f"{value:.12g}")


def grid(varied: Mapping[Key, str]) -> list[Block]:
    """A block for each key."""
    blocks: list[Block] = []
    for key, text in varied.items():
        with located(f"--vary {key.text}={shown(text)}"):
            values = read_range(key, text)
            if isinstance(values, _Interval):
                raise DeviceError(f"{_FORMS}; or draw from this interval with --samples N")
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
    sources = {}
    for key, text in varied.items():
        with located(f"--vary {key.text}={shown(text)}"):
            sources[key] = read_range(key, text)

    from scipy.stats import qmc  # slow to load

    fractions = qmc.LatinHypercube(len(sources), seed=seed).random(samples)
    block: dict[Key, Sequence[Value]] = {}
    for (key, source), column in zip(sources.items(), fractions.T, strict=True):
        if isinstance(source, _Interval):
            block[key] = [source.at(fraction) for fraction in column]
        else:
            block[key] = [source[min(int(f * len(source)), len(source) - 1)] for f in column]
    return block


def read_range(key: Key, text: str) -> Sequence[Value] | _Interval:
    if key.unit is None or ":" not in text:
        words = [word.strip().strip("'\"") for word in text.split(",")]
        if not all(words):
            raise DeviceError("the list has an empty value; remove the extra comma")
        return [key.value(word) for word in words]
    words = [word.strip() for word in text.split(":")]
    if len(words) > 3 or not all(words):
        raise DeviceError(_FORMS)
    log = _LOG.fullmatch(words[2]) if words[2:] else None
    numbers = [key.number(word) for word in words[: 2 if log else 3]]
    if len({bool(_NUMBER.fullmatch(word)) for word in words[: len(numbers)]}) > 1:
        raise DeviceError("give a unit with each number of the range, or with none")
    start, stop, *step = numbers
    if step:
        zero = key.number(_NUMBER.sub("0", words[2], count=1))  # a step of 10 °C is one of 10 K
        return steps(start, stop, step[0] - zero, MAX_CASES)
    if log and not (min(start, stop) > 0 or max(start, stop) < 0):
        raise DeviceError("the ends of a logarithmic range must have one sign, and not be zero")
    interval = _Interval(start, stop, bool(log))
    if not (log and log[1]):
        return interval
    count = int(log[1])
    if not 2 <= count <= MAX_CASES:
        raise DeviceError(f"a logarithmic range has from 2 to {MAX_CASES:,} values")
    return [interval.at(index / (count - 1)) for index in range(count)]
