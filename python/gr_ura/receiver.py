"""The streaming receiver: samples in, packets out, in bounded memory."""

import dataclasses
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.diagnose.monitor import Monitor
from gr_ura.diagnose.relay import Relay
from gr_ura.errors import UraError, require_integer, require_number
from gr_ura.frontend.hops import as_samples, count_unusable
from gr_ura.frontend.tuner import Tuner
from gr_ura.profile import Profile
from gr_ura.profile.profile import MAX_ANTENNAS
from gr_ura.receive.driver import Probe, Setup
from gr_ura.receive.results import Detection, Packet
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.timeline import Timeline
from gr_ura.transmit.packet import modulate


class Receiver:
    """Recovers overlapping packets from a stream. It sees the samples and the profile only.

    Samples are (samples,) or (antennas, samples). Unless `antennas` is given, the first chunk
    fixes their number.

    `on_residual`, if given, is called in order with what is left after cancellation, shaped like
    the input and at most `residual_lag` input samples behind it. Its rate is `residual_rate`: the
    input's, or with a pulse two samples a symbol, and four for GMSK.

    `probe`, if given, is called by an asynchronous receiver with a name and a dictionary of arrays:
    "correlations" (`start`, `index`, `metric`) for each new hop before it is worked on, and "llrs"
    (`start`, `index`, `llrs`, `decoded`) for each batch of attempts. It changes no result.
    """

    def __init__(
        self,
        profile: Profile,
        settings: ReceiverSettings | None = None,
        *,
        samp_rate: float | None = None,
        antennas: int | None = None,
        on_residual: Callable[[Samples], object] | None = None,
        probe: Probe | None = None,
    ) -> None:
        if not isinstance(profile, Profile):
            raise UraError(f"a receiver needs a profile from load_profile(), not {profile!r}")
        if antennas is not None:
            antennas = require_integer("antennas", antennas, 1, MAX_ANTENNAS)
        self.profile, self.settings = profile, settings or ReceiverSettings()
        self.samp_rate = profile.sample_rate(samp_rate)
        self.residual_rate = profile.processing_rate(samp_rate)
        self._antennas, self._on_residual = antennas, on_residual
        self._setup = Setup(profile, self.settings, self.samp_rate, antennas or profile.antennas)
        self._setup.on_residual = self._emit_residual if on_residual else None
        self._setup.probe = probe
        self.timeline = Timeline(self.samp_rate)
        self._has_time = profile.supports("carrier") or samp_rate is not None
        self.driver = self.settings.make_driver(self._setup)
        self.monitor = Monitor(self._setup, self.driver.residual_lag)
        self.statistics = self._setup.statistics
        self.residual_lag = self.driver.residual_lag

    def push(self, samples: Samples) -> list[Packet]:
        """Take the next samples, and return the packets that have become safe to deliver."""
        if np.shape(samples) == (0,):
            return []
        samples = as_samples(samples, self._antennas)
        if len(samples) != self._setup.antennas:
            setup = dataclasses.replace(self._setup, antennas=len(samples))
            self.driver, self._setup = self.settings.make_driver(setup), setup
        self._antennas = len(samples)
        self.statistics.samples += samples.shape[1]
        self.statistics.blanked += count_unusable(samples)
        return self._feed(samples)

    def flush(self) -> list[Packet]:
        """End the stream and return the remaining packets. Later samples start a new one."""
        packets = self.driver.flush()
        delivered = self._deliver(packets)
        self.monitor.end(packets)
        return delivered

    def skip(self, count: int) -> list[Packet]:
        """Say that samples were lost here. Packets that span the gap may still decode."""
        count = require_integer("the number of lost samples", count, 0, 2**62)
        if not count:
            return []
        self._antennas = self._setup.antennas
        self.statistics.gaps += 1
        self.statistics.lost_samples += count
        stand_ins = self.stand_ins(count)
        self.timeline.add_gap(self.statistics.samples, count, stand_ins)
        absent = np.full((self._antennas, stand_ins), np.nan, np.complex64)
        return self._feed(absent)

    def set_time(self, seconds: float, fraction: float = 0.0) -> list[Packet]:
        """Give the time of the next sample, as an `rx_time` tag does.

        A jump ahead is a gap, unless it is within the jitter of the times.
        """
        for value in (seconds, fraction):
            require_number("a time in seconds", value, -1e12, 1e12)
        sample, timeline = self.statistics.samples, self.timeline
        packets = self.skip(timeline.lost_before(sample, seconds, fraction))
        timeline.set_time(sample, seconds, fraction)
        self._has_time = True
        return packets

    def start_frame(self) -> None:
        """Say that the next sample begins a frame, as an `ura_frame` tag does."""
        self.driver.start_frame()
        self.monitor.start_frame()

    def suggest(self, detection: Detection) -> None:
        """Offer a detection made elsewhere, as an `ura_detection` tag does."""
        start = require_number("a detection's start", detection.start, -(2.0**53), 2.0**53)
        shift = self.timeline.position_of(int(start)) - int(start)
        detection = dataclasses.replace(detection, start=start + shift)
        self.driver.suggest(detection)
        self.monitor.suggest(detection)
        self._antennas = self._setup.antennas

    def undecoded(self) -> list[Detection]:
        """The packets that are detected and not yet delivered."""
        return [
            dataclasses.replace(each, start=self.timeline.locate(each.start)[0])
            for each in self.driver.undecoded()
        ]

    def notices(self) -> list[str]:
        """What the user should hear, since the last call: a partial frame, a likely fault.

        While the stream runs this does not wait, and another thread looks for the cause of lost
        packets. After `flush` it finishes that search first.
        """
        notices = list(self._setup.notices.values())
        self._setup.notices.clear()
        return notices + self.monitor.notices()

    @property
    def effort(self) -> float:
        """From 0 to 1. Below 1 the receiver gives up some weak packets to save time."""
        return self._setup.effort

    @effort.setter
    def effort(self, effort: float) -> None:
        self._setup.effort = require_number("effort", effort, 0, 1)

    def stand_ins(self, lost: int) -> int:
        """How many absent samples the driver gets in place of so many lost ones."""
        # Whole durations beyond the second change nothing, not even where frames begin.
        duration = self.profile.duration_samples(self.samp_rate, self.profile.sizes[-1])
        return min(lost, 2 * duration + lost % duration)

    def join(self, position: int, tuner: Tuner | None = None) -> Relay:
        """Start a new receiver at this sample of a stream, with another receiver's tuning.

        Its excerpts then go to the relay that is returned, for another receiver to explain.
        """
        self._setup.notices.clear()  # the other has told those about the set-up
        if tuner and self.driver.tuner:
            self.driver.tuner.adopt(tuner)
        self.driver.begin(position)
        self.statistics.samples = position
        self.monitor = relay = Relay(self._setup, self.residual_lag, position)
        return relay

    def _feed(self, samples: Samples) -> list[Packet]:
        packets = self.driver.push(samples)
        self.monitor.watch(samples, packets)
        return self._deliver(packets)

    def _deliver(self, packets: list[Packet]) -> list[Packet]:
        self.statistics.packets += len(packets)
        if not (self._has_time or self.statistics.gaps):
            return packets
        delivered = [Packet(**vars(packet)) for packet in packets]
        for packet in delivered:
            packet.start, seconds = self.timeline.locate(packet.start)
            packet.time_s = seconds if self._has_time else None
        return delivered

    def _emit_residual(self, residual: Samples) -> None:
        if self._on_residual and residual.size:
            self._on_residual(residual if len(residual) > 1 else residual[0])


@lru_cache(maxsize=16)
def warm_up(profile: Profile, settings: ReceiverSettings, samp_rate: float | None = None) -> None:
    """Decode one packet, to compile the loops before samples flow. After an install it is slow."""
    samples = np.tile(modulate(profile, bytes(1), samp_rate), (profile.antennas, 1))
    noise = np.random.default_rng(0).standard_normal((*samples.shape, 2), np.float32)
    # A narrow search keeps this quick; the loops are the same.
    settings = settings.replace(redetect=True, frame_tags=False, tuning_offset_hz=0, ppm=1)
    receiver = Receiver(profile, settings, samp_rate=samp_rate)
    receiver.push(samples + 0.1 * noise.view(np.complex64)[..., 0])
    receiver.flush()
