"""Measuring the loss between two machines, from numbered payloads."""

from typing import Any

from gr_ura.blocks.companion import require_profile
from gr_ura.blocks.receive.outlet import Meter
from gr_ura.blocks.support.messages import Message, to_dict
from gr_ura.blocks.transmit.stages import read_payload
from gr_ura.profile import Profile
from gr_ura.simulate.link import LinkMeter


class link_meter(Meter):
    """Counts the numbered payloads at `pdus`, and reports at `report` after each.

    `expected`, if not 0, is how many were sent. A sender with a `count` says so itself.
    """

    def __init__(self, profile: Profile, expected: int = 0, print_summary: bool = True) -> None:
        self._profile, self._print_summary = require_profile(profile), print_summary
        self._meter = LinkMeter(profile, expected)
        super().__init__()
        self.listen("pdus", self._count)
        self.offer("report")

    def statistics(self) -> dict[str, Any]:
        return self._meter.to_dict() | super().statistics()

    def summary(self) -> str:
        return str(self._meter)

    def conclude(self) -> None:
        self.publish("report", to_dict(self._meter.to_dict()))

    def close(self) -> None:
        super().close()
        if self._print_summary:
            print(self.summary(), flush=True)

    def _count(self, message: Message) -> None:
        self._meter.add(read_payload(self._profile, message)[1])
        self.publish("report", to_dict(self._meter.to_dict(ended=False)))
