"""Counting what goes wrong in a block, and saying so without flooding the console."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from gr_ura.errors import UraError

_LOGGER = logging.getLogger("gr_ura.blocks")
_ALWAYS_SAID = 5  # After this many warnings of a kind, log only the 10th, 100th and so on.


class Log:
    def __init__(self, name: str, *kinds: str) -> None:
        self.name = name
        self.counts = Counter(dict.fromkeys(kinds, 0))
        self.error: Exception | None = None
        self.said: Counter[str] = Counter()  # how often each kind of warning has come up

    def count(self, kind: str, message: str, amount: int = 1) -> None:
        self.counts[kind] += amount
        self.warn(message, kind)

    @contextmanager
    def rejecting(self, what: str) -> Iterator[None]:
        """Count a UraError and go on. An exception in a slider's callback would abort Qt."""
        try:
            yield
        except UraError as error:
            self.count("rejected", f"{what} is rejected: {error}")

    def warn(self, message: str, kind: str) -> None:
        self.said[kind] += 1
        times = self.said[kind]
        if times <= _ALWAYS_SAID:
            _LOGGER.warning("%s: %s", self.name, message)
        elif str(times).rstrip("0") == "1":
            _LOGGER.warning("%s: %s (%s times so far)", self.name, message, f"{times:,}")

    def fail(self, error: Exception) -> None:
        self.error = self.error or error
        _LOGGER.error("%s has stopped: %s", self.name, error, exc_info=error)
