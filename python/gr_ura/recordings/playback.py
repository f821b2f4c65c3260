"""A recording played into a receiver, across its gaps and its changes of frequency and rate."""

import bisect
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gr_ura.arrays import Complexes, Samples
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.receive.results import Detection, Packet
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receiver import Receiver
from gr_ura.recordings.recording import Chunk, Recording, swap_iq

_MOST_MARKS = 1024  # This many gaps may lie between a packet's start and its delivery.
_MOST_CENTRES = 1024  # The DC offsets of this many centre frequencies are remembered.
_DC_SAMPLES = 1 << 16  # A DC offset is the mean of about this many samples.


class Tuning(NamedTuple):
    """Where the signal lies, in the recording's own frequencies, if it states any."""

    signal_hz: float | None = None
    centre_hz: float | None = None  # The receiver is set for the captures with this centre.


class Playback:
    """Plays a recording into one receiver, shifting each capture to that receiver's centre.

    So the receiver keeps its tuning across captures, and a packet that spans two cannot come twice.
    Positions count the samples in the file, including those that do not hold the carrier.
    """

    def __init__(
        self,
        recording: Recording,
        profile: Profile,
        settings: ReceiverSettings,
        samp_rate: float | None,
        tuning: Tuning,
        swaps_iq: bool = False,
    ) -> None:
        self._recording, self._tuning, self._swaps_iq = recording, tuning, swaps_iq
        self._rate = samp_rate
        self._follows_rate = samp_rate == recording.samp_rate  # no option has overridden it
        self.receiver = Receiver(
            profile, settings, samp_rate=samp_rate, antennas=recording.channels
        )
        self.position = 0
        self.watch: Callable[[bytes], object] | None = None  # sees the bytes as they are played
        self._is_rate_usable = True
        self._unheard = 0  # samples at centres or rates that cannot hold the signal
        self._gap = 0  # The receiver has yet to be told that it missed these samples.
        self._clock = 0  # the receiver's samples and gaps so far
        self._began_s = 0.0  # the time of the receiver's first sample
        # Each mark pairs a receiver's sample with the file's.
        self._marks = deque([(0, 0)], _MOST_MARKS)
        self._earlier: Counter[str] = Counter()  # the counts of receivers for earlier rates
        self._dc_offsets: dict[float, tuple[Complexes, int]] = {}

    def play(self, chunk: Chunk) -> Iterator[list[Packet]]:
        """Yield the packets of each step. A step is at most one duration, so Ctrl-C acts soon."""
        if self._follows_rate and chunk.samp_rate != self._rate:
            yield self._change_rate(chunk.samp_rate)
        self._gap += chunk.lost
        if not self.hears(chunk):
            self._gap, self._unheard = self._gap + chunk.count, self._unheard + chunk.count
            self.position += chunk.count
            return
        receiver = self.receiver
        if self.watch:
            self.watch(chunk.data)
        yield self._close_gap()
        samples = self._shifted(swap_iq(chunk.samples) if self._swaps_iq else chunk.samples, chunk)
        duration = receiver.profile.duration_samples(self._rate)
        for first in range(0, samples.shape[1], duration):
            step = samples[:, first : first + duration]
            self.position, self._clock = self.position + step.shape[1], self._clock + step.shape[1]
            yield self._placed(receiver.push(step))

    def flush(self) -> list[Packet]:
        if self._unheard:
            self._recording.notices.append(
                f"{self._unheard:,} samples of {self._recording.name} were recorded at a frequency "
                "or rate that does not hold the carrier, and count as gaps"
            )
        return self._close_gap() + self._placed(self.receiver.flush())

    def hears(self, chunk: Chunk) -> bool:
        """Whether the chunk was recorded at a frequency and rate that hold the signal."""
        offset_hz = self.receiver.settings.tuning_offset_hz + self._shift_hz(chunk)
        return self._is_rate_usable and (
            not self._shift_hz(chunk) or abs(offset_hz) < self.receiver.samp_rate / 2
        )

    def undecoded(self) -> list[Detection]:
        return [
            replace(each, start=self._in_file(each.start)) for each in self.receiver.undecoded()
        ]

    def totals(self) -> dict[str, Any]:
        """The keys of `Statistics`, for the whole recording so far."""
        latest = self.receiver.statistics.to_dict()
        return latest | {key: latest[key] + count for key, count in self._earlier.items()}

    def _shift_hz(self, chunk: Chunk) -> float:
        """How far the signal lies above the place where the receiver expects it."""
        signal_hz, centre_hz = self._tuning
        if signal_hz is None or chunk.frequency is None or chunk.frequency == centre_hz:
            return 0.0
        return signal_hz - chunk.frequency - self.receiver.settings.tuning_offset_hz

    def _shifted(self, samples: Samples, chunk: Chunk) -> Samples:
        if not (shift_hz := self._shift_hz(chunk)):
            return samples
        step = -shift_hz / self.receiver.samp_rate
        turns = step * self._clock % 1 + step * np.arange(samples.shape[1])
        with np.errstate(all="ignore"):  # the receiver counts samples that are not numbers
            samples = samples - self._dc_offset(samples, shift_hz)
            return (samples * np.exp(2j * np.pi * turns)).astype(np.complex64)

    def _dc_offset(self, samples: Samples, shift_hz: float) -> Complexes:
        """Estimate the radio's DC offset, which the receiver would not find after the shift."""
        mean, count = self._dc_offsets.pop(shift_hz, (np.zeros((len(samples), 1), complex), 0))
        if np.isfinite(latest := samples.mean(axis=1, keepdims=True)).all():
            count = min(count, _DC_SAMPLES) + samples.shape[1]
            mean = mean + (latest - mean) * samples.shape[1] / count
        if len(self._dc_offsets) < _MOST_CENTRES:
            self._dc_offsets[shift_hz] = mean, count
        return mean

    def _close_gap(self) -> list[Packet]:
        gap, self._gap, self._clock = self._gap, 0, self._clock + self._gap
        if not gap:
            return []
        self._marks.append((self.receiver.statistics.samples, self.position))
        return self._placed(self.receiver.skip(min(gap, 2**62)))

    def _change_rate(self, rate: float | None) -> list[Packet]:
        old, packets = self.receiver, self._close_gap()
        packets += self._placed(old.flush())
        self._began_s += self._clock / (self._rate or old.samp_rate)
        self._rate, self._clock = rate, 0
        notices = self._recording.notices
        notices += old.notices()
        change = f"{self._recording.name} changes to {rate:,.10g} S/s at sample {self.position:,}"
        try:
            self.receiver = Receiver(
                old.profile, old.settings, samp_rate=rate, antennas=self._recording.channels
            )
        except UraError as error:
            notices.append(f"{change}, but {error}")
            self._is_rate_usable = False
            return packets
        notices += [change] * (rate != old.samp_rate)
        self._is_rate_usable, self._marks = True, deque([(0, self.position)], _MOST_MARKS)
        self._earlier.update({k: v for k, v in old.statistics.to_dict().items() if type(v) is int})
        return packets

    def _placed(self, packets: list[Packet]) -> list[Packet]:
        if len(self._marks) == 1 and self._in_file(0) == self._began_s == 0:
            return packets
        return [
            replace(
                each,
                start=self._in_file(each.start),
                time_s=None if each.time_s is None else each.time_s + self._began_s,
            )
            for each in packets
        ]

    def _in_file(self, start: float) -> float:
        place = bisect.bisect_right(self._marks, start, key=lambda mark: mark[0])
        received, in_file = self._marks[max(0, place - 1)]
        return start + in_file - received
