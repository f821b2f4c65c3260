"""What the Receiver asks of a driver: the sliding window or the frame."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from gr_ura.arrays import Array, Bits, Complexes, Floats, Indices, Samples
from gr_ura.errors import UraError
from gr_ura.frontend.tuner import Tuner
from gr_ura.profile import Profile, codebook
from gr_ura.receive.results import Detection, Packet, Statistics
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.transmit import message

_CLEANEST = 1e-10  # the least noise that is reported, over the energy of a bit
Probe = Callable[[str, dict[str, Array]], object]  # takes the name of a signal, and its columns


@dataclass
class Setup:
    """What a driver is given, and where it reports."""

    profile: Profile
    settings: ReceiverSettings
    samp_rate: float
    antennas: int = 1
    on_residual: Callable[[Samples], object] | None = None  # takes (antennas, samples)
    probe: Probe | None = None
    statistics: Statistics = field(default_factory=Statistics)
    notices: dict[str, str] = field(default_factory=dict)  # the latest of each kind
    effort: float = 1.0

    @property
    def is_hurried(self) -> bool:
        """Whether a schedule runs its first pass alone."""
        return self.effort <= 0.5


class Driver(ABC):
    """Counts positions in the samples that it is given. A sample that is NaN is absent."""

    residual_lag: int = 0  # in input samples
    # A stream can be joined at any multiple of this many input samples. None if it cannot.
    hop: float | None = None
    tuner: Tuner | None = None  # the only state that outlasts `residual_lag` samples

    def __init__(self, setup: Setup) -> None:
        self.setup, profile = setup, setup.profile
        self._samples_per_bit = profile.duration_samples(setup.samp_rate) / profile.message_bits

    @abstractmethod
    def push(self, samples: Samples) -> list[Packet]:
        """Takes (antennas, samples)."""

    @abstractmethod
    def flush(self) -> list[Packet]:
        """End the stream. Later samples start a new one, and positions go on counting."""

    def begin(self, position: int) -> None:
        """Between streams: give the next sample this position."""
        raise NotImplementedError

    def start_frame(self) -> None:
        raise UraError(f"profile {self.setup.profile.name} has no frames")

    def suggest(self, detection: Detection) -> None:
        raise UraError(f"the receiver of profile {self.setup.profile.name} takes no detections")

    def undecoded(self) -> list[Detection]:
        return []

    def make_packets(
        self,
        index: Indices,
        body: Bits,
        start: Floats | Indices,
        gain: Complexes,
        noise: Floats | float,
        offset_hz: Floats | None = None,
        clock_ppm: Floats | None = None,
        error_probability: Floats | None = None,
    ) -> list[Packet | None]:
        """One for each decoded word; None for bits that no payload gives.

        `gain` is (words, antennas), relative to a packet of mean power 1.
        """
        profile, gain = self.setup.profile, np.ascontiguousarray(gain, np.complex128)
        parts = gain.view(float)
        bit_energy = np.einsum("wa,wa->w", parts, parts) * (self._samples_per_bit / gain.shape[1])
        ebn0_db = 10 * np.log10(
            bit_energy / np.maximum(noise, _CLEANEST * bit_energy + 1e-300) + 1e-10
        )
        first_gain = gain[:, 0] / codebook(profile).relative_powers(index) ** 0.5
        columns = start, ebn0_db, index, first_gain, None, offset_hz, clock_ppm, error_probability
        values = (repeat(None) if column is None else column.tolist() for column in columns)
        packets = map(Packet, message.join(profile, index, body), *values)
        return [None if packet.payload is None else packet for packet in packets]
