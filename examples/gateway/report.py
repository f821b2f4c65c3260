"""What the gateway says on standard error, sparingly enough to run for years."""

import os
from collections import Counter
from contextlib import suppress


def say(message: str) -> None:
    with suppress(OSError):  # the terminal may have hung up, or the log's disk be full
        os.write(2, os.fsencode(f"gateway: {message}\n"))


class Report:
    def __init__(self) -> None:
        self.counts = Counter(accepted=0, published=0)
        self._conditions: dict[str, str] = {}

    def drop(self, cause: str, count: int = 1) -> None:
        """Count dropped lines, and report the first, the tenth, the hundredth and so on."""
        for _ in range(count):
            self.counts[cause] += 1
            if str(self.counts[cause]).rstrip("0") == "1":
                say(f"{self.counts[cause]:,} dropped so far: {cause}")

    def change(self, subject: str, condition: str) -> None:
        if self._conditions.get(subject) != condition:
            self._conditions[subject] = condition
            say(condition)

    def recover(self, subject: str, message: str) -> None:
        if self._conditions.pop(subject, None):
            say(message)

    def totals(self, waiting: int, unsaved: int) -> None:
        counts = self.counts + Counter({"waiting": waiting, "not saved": unsaved})
        shown = sorted({"accepted": 0, "published": 0, **counts}.items())
        say(", ".join(f"{count:,} {kind}" for kind, count in shown))
