"""Slotted ALOHA: a packet's index chooses its slot, which holds a pilot and a polar codeword."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gr_ura import Profile, UraError, extend

CRC_BITS = 16


@dataclass(frozen=True, kw_only=True)
class SlottedProfile(Profile):
    """Every field can be set in a file or with --set, and swept."""

    pilot_length: int = 32

    scheme = "slotted"
    synchronous = True
    capabilities = frozenset({"antennas"})

    def __post_init__(self) -> None:
        super().__post_init__()
        room = self.packet_length // self.index_count - self.code_length
        if not (isinstance(self.pilot_length, int) and 1 <= self.pilot_length <= room):
            raise UraError(f"pilot_length must be from 1 to {room}, not {self.pilot_length!r}")
        if self.code_length.bit_count() > 1 or not self.body_bits + CRC_BITS < self.code_length:
            raise UraError("code_length must be a power of two, and hold the message and its CRC")

    def make_codebook(self) -> "SlottedCodebook":
        return SlottedCodebook(self)


class SlottedCodebook(extend.Codebook):
    code: extend.PolarCode

    def __init__(self, profile: SlottedProfile) -> None:
        super().__init__(profile)
        self.code = extend.PolarCode(profile.code_length, profile.body_bits, CRC_BITS)
        self.pilot_length = profile.pilot_length
        self.used = profile.pilot_length + profile.code_length
        self.amplitude = (profile.packet_length / self.used) ** 0.5  # for a mean power of 1

    def slot(self, index: int) -> slice:
        first = index * (self.profile.packet_length // self.profile.index_count)
        return slice(first, first + self.used)

    def place_data(self, index: int, code_bits: np.ndarray) -> np.ndarray:
        symbols = np.zeros(self.profile.packet_length, np.complex64)
        symbols[self.slot(index)][self.pilot_length :] = self.amplitude * (1 - 2.0 * code_bits)
        return symbols

    def add_pilot(self, index: int, symbols: np.ndarray) -> np.ndarray:
        symbols = symbols.copy()
        symbols[self.slot(index)][: self.pilot_length] = self.amplitude
        return symbols


def make_driver(setup: "extend.Setup") -> "extend.Driver":
    from ura_example.receiver import decode_frame  # only now, so that a profile loads quickly

    book = extend.codebook(setup.profile)
    assert isinstance(book, SlottedCodebook)
    return extend.FrameDriver(setup, lambda frame: decode_frame(book, setup.settings, frame))


SCHEME = extend.Scheme(
    SlottedProfile,
    Path(__file__).with_name("presets"),
    {"default": extend.ReceiverKind(make_driver, frozenset({"list_size", "frame_tags"}))},
)
