"""The parameters of the receiving blocks that may change while a flowgraph runs."""

from collections import deque
from collections.abc import Callable
from typing import Any

from gr_ura.blocks.support.log import Log
from gr_ura.errors import require_number
from gr_ura.profile import Profile
from gr_ura.receive.settings import ReceiverSettings


class Changes:
    """Passes new settings from any thread to the stream's thread, so that a slider never waits."""

    def __init__(self) -> None:
        self._asked: deque[dict[str, Any]] = deque()

    def __bool__(self) -> bool:
        return bool(self._asked)

    def ask(self, **changes: Any) -> None:
        self._asked.append(changes)

    def take(self) -> dict[str, Any]:
        """Return the latest value of each parameter, and forget them."""
        changes: dict[str, Any] = {}
        while self._asked:
            changes |= self._asked.popleft()
        return changes


class Pending:
    """Changes that wait to be applied. A refused one is kept, as a later one may make it valid."""

    def __init__(self, profile: Profile, log: Log) -> None:
        self._has_carrier, self._log = profile.supports("carrier"), log
        self._changes: dict[str, Any] = {}
        self.is_new = False

    def add(self, changes: dict[str, Any]) -> None:
        self._changes |= changes
        self.is_new = True

    def attempt(
        self,
        samp_rate: float,
        settings: ReceiverSettings,
        reopen: Callable[[float, ReceiverSettings], object],
    ) -> None:
        """Call `reopen` if they change what is in use. It may refuse them with a UraError."""
        self.is_new, fields = False, dict(self._changes)
        with self._log.rejecting("a new parameter"):
            rate = require_number("samp_rate", fields.pop("samp_rate", samp_rate), 1, 1e11)
            wanted = settings.replace(**fields) if self._has_carrier else settings
            if (rate, wanted) != (samp_rate, settings):
                reopen(rate, wanted)
            self._changes = {}


class Tunable:
    """Companion's callbacks. A change starts the search afresh, at the next samples."""

    _changes: Changes

    def set_samp_rate(self, samp_rate: float) -> None:
        self._changes.ask(samp_rate=samp_rate)

    def set_tuning_offset_hz(self, tuning_offset_hz: float) -> None:
        self._changes.ask(tuning_offset_hz=tuning_offset_hz)

    def set_carrier_hz(self, carrier_hz: float) -> None:
        self._changes.ask(carrier_hz=carrier_hz)

    def set_spread_ppm(self, spread_ppm: float) -> None:
        self._changes.ask(spread_ppm=spread_ppm)
