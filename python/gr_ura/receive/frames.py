"""The frame driver, for schemes whose packets all start together."""

import importlib
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from gr_ura.arrays import Bits, Complexes, Floats, Indices, Samples
from gr_ura.errors import UraError
from gr_ura.frontend.hops import HopBuffer
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.results import Packet


class FrameResult(NamedTuple):
    """The words of one frame, each once."""

    index: Indices  # type: ignore[assignment]
    body: Bits  # (words, body_bits)
    gain: Complexes  # (words, antennas), relative to a packet of mean power 1
    residual: Samples | Floats  # (antennas, samples)
    noise_power: float
    attempts: int  # words given to the decoder
    undecoded: int = 0  # clear detections that were given up
    failed_llrs: Floats | None = None  # descrambled, of the words that failed last
    # (words,), that each is wrong. The driver withholds those above `max_error_probability`.
    error_probability: Floats | None = None


# Takes (antennas, packet_length) that are not all zero. Absent samples are zero.
FrameAlgorithm = Callable[[Samples], FrameResult]


@cache
def _blas() -> ThreadpoolController:
    """The BLAS libraries, which would otherwise use every core. Finding them is slow."""
    importlib.import_module("scipy.linalg")  # a wheel of SciPy brings a BLAS of its own
    return ThreadpoolController().select(user_api="blas")


class FrameDriver(Driver):
    """Frames follow each other from sample 0 or, with `frame_tags`, begin only where marked."""

    def __init__(self, setup: Setup, decode_frame: FrameAlgorithm) -> None:
        super().__init__(setup)
        if not setup.settings.redetect:
            raise UraError(
                f"redetect must be on: the receiver of profile {setup.profile.name} takes no "
                "detections"
            )
        self._decode_frame = decode_frame
        self._length = self.residual_lag = setup.profile.packet_length
        self._frames = HopBuffer(setup.antennas, self._length)
        self._position = 0
        self.hop = None if setup.settings.frame_tags else self._length
        self._in_frame = not setup.settings.frame_tags
        self._unframed = 0
        self.failed_llrs: Iterable[Floats] = ()  # of the latest frame, for diagnosis

    def push(self, samples: Samples) -> list[Packet]:
        packets: list[Packet] = []
        while samples.shape[1] and self._in_frame:
            count = self._length - self._frames.held
            part, samples = samples[:, :count], samples[:, count:]
            self._position += part.shape[1]
            for frame, _ in self._frames.feed(part):
                packets += self._decode(frame)
                self._in_frame = not self.setup.settings.frame_tags
        self._pass_over(samples)
        return packets

    def flush(self) -> list[Packet]:
        self._drop_partial_frame("the stream ended")
        self._in_frame = not self.setup.settings.frame_tags
        return []

    def begin(self, position: int) -> None:
        self._position = position

    def start_frame(self) -> None:
        self._drop_partial_frame("the next frame began")
        self._in_frame, self._unframed = True, 0

    def _decode(self, frame: Samples) -> list[Packet]:
        if not frame.any():
            self._emit_residual(frame)
            return []
        with _blas().limit(limits=self.setup.settings.threads):
            result = self._decode_frame(frame)
        starts = np.full(len(result.index), self._position - self._length)
        packets = self.make_packets(
            result.index,
            result.body,
            starts,
            result.gain,
            result.noise_power,
            error_probability=result.error_probability,
        )
        limit = self.setup.settings.max_error_probability
        valid = list(filter(None, packets))
        accepted = [packet for packet in valid if (packet.error_probability or 0) <= limit]
        statistics = self.setup.statistics
        statistics.noise_power = result.noise_power
        statistics.attempts += result.attempts
        statistics.undecoded += result.undecoded + len(valid) - len(accepted)
        self.failed_llrs = () if result.failed_llrs is None else result.failed_llrs
        self._emit_residual(result.residual)
        return accepted

    def _pass_over(self, samples: Samples) -> None:
        """Samples between frames are normal. A whole frame's worth suggests a missing tag."""
        before, self._unframed = self._unframed, self._unframed + samples.shape[1]
        self._position += samples.shape[1]
        self._emit_residual(samples)
        if before < self._length <= self._unframed:
            self.setup.notices["no tag"] = (
                f"no ura_frame tag since sample {self._position - self._unframed:,}; "
                "nothing is decoded until one comes"
            )

    def _drop_partial_frame(self, why: str) -> None:
        if held := self._frames.held:
            self._emit_residual(self._frames.pad()[0][:, :held])
            self.setup.notices["partial frame"] = (
                f"{why} after {held:,} of the {self._length:,} samples of the frame at sample "
                f"{self._position - held:,}; that frame is not decoded"
            )

    def _emit_residual(self, residual: Samples | Floats) -> None:
        if self.setup.on_residual:
            self.setup.on_residual(np.asarray(residual, np.complex64))
