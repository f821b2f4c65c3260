"""Noticing a raw stream that is out of step, although some of it decodes.

With each Q taken for an I, the spectrum is mirrored and one rail lags by a sample. Strong packets
survive that, at false offsets. So the first packet's waveform is matched against other pairings.
"""

from collections import deque

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.diagnose.reading import CLEARLY_MORE
from gr_ura.diagnose.remedies import MIRRORED
from gr_ura.diagnose.spectra import match
from gr_ura.profile import Profile
from gr_ura.receive.results import Packet
from gr_ura.recordings.layout import Layout, alignments, likelier_layouts
from gr_ura.recordings.recording import Recording, swap_iq
from gr_ura.transmit.packet import modulate

_KEPT_DURATIONS = 10  # A packet is delivered at most about 7 durations after its start.
_MOST_KEPT_BYTES = 64 << 20
# Try these lags, in symbols. A wrong pairing moves the start by less than one symbol.
_LAGS = np.arange(-3, 4) / 4
# Matches this close count as equal. At many samples a symbol, the lag of one rail costs little.
_AS_GOOD = 0.9


class StepCheck:
    """Keeps a raw recording's latest bytes, to test their alignment on the first packet."""

    def __init__(
        self, recording: Recording, profile: Profile, rate: float | None, swaps_iq: bool, skip: int
    ) -> None:
        self._recording, self._profile, self._rate = recording, profile, rate
        self._swaps_iq, self._skip = swaps_iq, skip
        wanted = (
            _KEPT_DURATIONS
            * profile.duration_samples(rate, profile.sizes[-1])
            * recording.frame_bytes
        )
        self._most_bytes = min(wanted, _MOST_KEPT_BYTES)
        self._kept: deque[bytes] = deque()
        self._first = self._stop = 0  # the stream's bytes that are kept
        self._has_warned = False

    def add(self, data: bytes) -> None:
        if self._recording.is_raw and self._profile.supports("carrier"):
            while self._kept and self._stop - self._first - len(self._kept[0]) > self._most_bytes:
                self._first += len(self._kept.popleft())
            self._kept.append(data)
            self._stop += len(data)

    def notices(self, packets: list[Packet]) -> list[str]:
        """Return a warning if the stream is out of step. Call this once, with the first packets."""
        recording, packet = self._recording, max(packets, key=lambda each: each.ebn0_db)
        profile, kind = self._profile, recording.sample_type
        per_symbol = profile.samples_per_symbol(self._rate)
        first = round(packet.start - per_symbol) * kind.size - self._first
        length = round((profile.size(packet.index).packet_length + 2) * per_symbol) * kind.size
        data = b"".join(self._kept)[max(0, first) : first + length + kind.size]
        self._kept.clear()
        if first < 0 or len(data) < length // 2:
            return []
        waveform = modulate(profile, packet.payload, self._rate)
        leads = np.rint((profile.lead_symbols - 1 + _LAGS) * per_symbol).astype(int)

        def best(samples: Samples) -> float:
            return max(match(samples[0], waveform[lead:]) for lead in leads)

        asked = Layout(kind)
        if likelier := likelier_layouts(data, kind, alignments(kind)):
            pairings = (likelier[0], likelier[0].next_value())
            return [self._notice(max(pairings, key=lambda each: best(each.to_samples(data))))]
        read, other = asked.to_samples(data), swap_iq(asked.to_samples(data))
        if self._swaps_iq:
            read, other = other, read
        if (stepped := best(asked.next_value().to_samples(data))) <= CLEARLY_MORE * best(read):
            return []
        # The receiver itself reports plainly swapped I and Q.
        if stepped < _AS_GOOD * (swapped := best(other)):
            return []
        return [self._notice(asked.next_value(), may_be_swapped=swapped > _AS_GOOD * stepped)]

    def without_mirror(self, notices: list[str]) -> list[str]:
        """Drop the receiver's warning of a mirrored spectrum, if ours has given the true cause."""
        return [each for each in notices if not (self._has_warned and MIRRORED in each)]

    def _notice(self, right: Layout, may_be_swapped: bool = False) -> str:
        self._has_warned = True
        doubt = ", or has I and Q in the other order" * may_be_swapped
        return (
            f"{self._recording.name} is out of step{doubt}: it seems to begin inside a sample, so "
            f"packets are lost and offsets are false; pass --skip-bytes "
            f"{right.skip_option(self._skip)}{', without --swap-iq' * self._swaps_iq}"
        )
