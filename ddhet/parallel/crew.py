"""The subdomains of one rank, driven by messages."""

import math
import traceback
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from ddhet.arrays import Array
from ddhet.errors import DeviceError, SubdomainError
from ddhet.subdomain.protocol import ANSWER_SHAPE, Task

ANSWER_LENGTH = math.prod(ANSWER_SHAPE) + 3


class Order(IntEnum):
    """The tag of a message from the root. The first three are buffers of floats."""

    SOLVE = 1  # the task, then the values; answered by a buffer
    KEEP = 2  # the slot, then the values
    RECALL = 3  # the slots, then the weights
    ASK = 4  # followed by a pickled call; answered by a pickle
    STOP = 5


class Crew:
    """Carries out orders on some subdomains.

    An exception in one of them is held in `failure`, to be reported with the next answer, and
    later orders are skipped: the root must never be left waiting.
    """

    def __init__(self, share: range, names: Sequence[str], build: Callable[[int], Any]) -> None:
        self._names = [names[index] for index in share]
        self.failure: Exception | None = None
        self._members: list[Any] = []
        self._each(lambda place: self._members.append(build(share[place])))

    def solve(self, message: Array) -> Array:
        first, last, light, tolerance, inertia, previous = message[:6].tolist()
        task = Task(int(first), int(last), light, tolerance, inertia, int(previous))
        values = message[6:].reshape(-1, 2, 3)
        reply = np.empty((len(values), ANSWER_LENGTH))
        answers = self._each(lambda place: self._members[place].solve(values[place], task))
        for row, answer in zip(reply, answers, strict=False):
            row[:-3], row[-3:] = answer.terms.ravel(), answer[1:]
        return reply

    def keep(self, message: Array) -> None:
        values = message[1:].reshape(-1, 2, 3)
        self._each(lambda place: self._members[place].keep(int(message[0]), values[place]))

    def recall(self, message: Array) -> None:
        slots, weights = message.reshape(2, -1).tolist()
        self._each(lambda place: self._members[place].recall([*map(int, slots)], weights))

    def ask(self, method: str, arguments: Sequence[Sequence[Any]]) -> list[Any]:
        return self._each(lambda place: getattr(self._members[place], method)(*arguments[place]))

    def close(self) -> None:
        for member in self._members:
            member.close()

    def _each(self, action: Callable[[int], Any]) -> list[Any]:
        results = []
        for place, name in enumerate(self._names):
            if self.failure is not None:
                break
            try:
                results.append(action(place))
            except (DeviceError, SubdomainError, ImportError) as error:
                self.failure = error
            except (Exception, SystemExit) as error:
                self.failure = SubdomainError(f"{name} failed: {type(error).__name__}: {error}")
                self.failure.__dict__["details"] = traceback.format_exc()
        return results
