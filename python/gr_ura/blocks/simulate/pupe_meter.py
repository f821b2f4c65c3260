"""Scoring a flowgraph: what was sent against what was decoded."""

import math
from typing import Any

from gnuradio import gr

from gr_ura.blocks.companion import require_profile
from gr_ura.blocks.receive.outlet import Meter
from gr_ura.blocks.simulate.verdicts import LONGEST_DELAY, Verdicts
from gr_ura.blocks.support.block import Block, HierarchicalBlock
from gr_ura.blocks.support.log import Log
from gr_ura.blocks.support.messages import Message, sample_number, symbol, to_dict
from gr_ura.blocks.transmit.stages import read_payload
from gr_ura.errors import UraError, require_integer
from gr_ura.profile import Profile
from gr_ura.simulate.scoring import wilson_interval
from gr_ura.transmit.message import as_delivered


class _Tally(Block):
    """Passes the messages of the meter's three inputs to `Verdicts`, and publishes the reports."""

    def __init__(
        self, profile: Profile, samp_rate: float | None, window: int, print_summary: bool, log: Log
    ) -> None:
        super().__init__(log=log)
        self._profile, self._print_summary = profile, print_summary
        self._duration = profile.duration_samples(samp_rate)
        # A start may mean the first symbol's centre, and a channel may trim the stream's end.
        self._margin = profile.waveform_samples(samp_rate) - 0.99 * self._duration
        self._verdicts = Verdicts(self._duration, self._margin, window, log.counts)
        # The receiver has finished with the packets that start before this sample.
        self._settled: float | None = None
        self._next_guess = 0.0
        self.listen("sent", self._add_sent)
        self.listen("decoded", self._add_decoded)
        self.listen("stats", self._follow)
        self.offer("report")
        self.inlet = _Inlet(self)

    def statistics(self) -> dict[str, Any]:
        counts, recent = super().statistics(), list(self._verdicts.recent)
        sent = counts["decoded"] + counts["lost"]
        low, high = wilson_interval(counts["lost"], sent)
        return {
            "sent": sent,
            **counts,
            "pupe": counts["lost"] / sent if sent else 0.0,
            "pupe_low": low,
            "pupe_high": high,
            "recent_pupe": sum(not each.is_decoded for each in recent) / max(1, len(recent)),
        }

    def summary(self) -> str:
        text = "sent {sent:,}  decoded {decoded:,}  lost {lost:,}  false {false:,}  PUPE {pupe:.4f}"
        return text.format(**self.statistics())

    def publisher_ended(self) -> None:
        """Keep running, because a source ends long before the receiver does."""

    def conclude(self) -> None:
        """Give the last verdicts. Packets that the stream's end cut short do not count as lost."""
        self._settle(math.inf if self._settled is None else self._settled + self._margin, True)

    def close(self) -> None:
        self.inlet.has_closed.wait()
        self.drain()
        if self._print_summary:
            print(self.summary(), flush=True)

    def _add_sent(self, message: Message) -> None:
        metadata, payload = read_payload(self._profile, message)
        payload = as_delivered(self._profile, payload)
        self._verdicts.add_sent(payload, sample_number(metadata, "start"))

    def _add_decoded(self, message: Message) -> None:
        self.drain("sent")
        metadata, payload = read_payload(self._profile, message)
        start = sample_number(metadata, "start")
        self._verdicts.add_decoded(payload, start)
        if self._settled is not None:
            return
        if start is None:
            self._settle(-math.inf)
        elif start >= self._next_guess:
            self._next_guess = start + self._duration
            self._settle(start - LONGEST_DELAY * self._duration)

    def _follow(self, message: Message) -> None:
        self.drain("sent", "decoded")
        if (settled := sample_number(message, "settled")) is None:
            raise UraError("it is not from a Receiver's stats port")
        self._settled = settled
        self._verdicts.position = sample_number(message, "position") or settled
        self._settle(settled)

    def _settle(self, before: float, is_final: bool = False) -> None:
        self._verdicts.settle(before, is_final)
        self.publish("report", to_dict(self.statistics()))


class _Inlet(Meter):
    """Forwards the receiver's messages, so that the tally can end with that publisher alone."""

    def __init__(self, tally: _Tally) -> None:
        super().__init__(log=tally.log)
        self._tally = tally
        self.listen("decoded", lambda message: tally._post(symbol("decoded"), message))
        self.listen("stats", self._forward_stats)

    def _forward_stats(self, message: Message) -> None:
        self.drain("decoded")
        self._tally._post(symbol("stats"), message)

    def conclude(self) -> None:
        self._tally.end()


class pupe_meter(HierarchicalBlock):
    """Pairs the payloads at `decoded` with those at `sent`, and reports at `report`.

    With the Receiver's `stats` connected, verdicts come sooner, and packets that the stream cut
    short are left out. `recent_pupe` is over the last `window` packets.
    """

    def __init__(
        self,
        profile: Profile,
        samp_rate: float | None = None,
        *,
        window: int = 1000,
        print_summary: bool = True,
    ) -> None:
        require_profile(profile).sample_rate(samp_rate)
        window = require_integer("window", window, 1, 10**6)
        name, nothing = "ura_pupe_meter", gr.io_signature(0, 0, 0)
        super().__init__(name, nothing, nothing)
        self._tally = _Tally(profile, samp_rate, window, print_summary, Log(name, "rejected"))
        self.statistics, self.summary = self._tally.statistics, self._tally.summary
        self.listen("sent", self._tally)
        self.listen("decoded", self._tally.inlet)
        self.listen("stats", self._tally.inlet)
        self.offer("report", self._tally)

    @property
    def error(self) -> Exception | None:
        """What stopped the block, if anything did."""
        return self._tally.error
