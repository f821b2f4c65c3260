"""What a receiver reports."""

import cmath
from dataclasses import dataclass
from typing import Any


@dataclass(unsafe_hash=True)  # a frozen one takes five times as long to make
class Packet:
    """A delivered packet."""

    payload: bytes
    start: float  # the first symbol's centre, in input samples
    ebn0_db: float  # as received
    index: int  # of its pilot and pattern
    gain: complex  # relative to `modulate`'s output, at the first antenna
    time_s: float | None = None  # of `start`, when the sample rate or the time is known
    offset_hz: float | None = None  # these two for a profile with a pulse
    clock_ppm: float | None = None
    error_probability: float | None = None  # that the payload is wrong; not from `paper`

    def metadata(self) -> dict[str, Any]:
        """The keys of a PDU, as plain numbers."""
        entries = {
            "start": round(self.start, 3),
            "ebn0_db": round(self.ebn0_db * 100) / 100,
            "index": self.index,
            "amplitude": float(f"{abs(self.gain):.5g}"),
            "phase_rad": round(cmath.phase(self.gain) * 1e4) / 1e4,
        }
        if self.time_s is not None:
            entries["time_s"] = round(self.time_s, 9)
        if self.offset_hz is not None and self.clock_ppm is not None:
            entries |= {
                "offset_hz": round(self.offset_hz, 2),
                "clock_ppm": round(self.clock_ppm, 2),
            }
        if self.error_probability is not None:
            entries["error_probability"] = float(f"{self.error_probability:.2g}")
        return entries

    def to_dict(self) -> dict[str, Any]:
        """The keys of a JSON line: the payload in hexadecimal, then the metadata."""
        return {"payload": self.payload.hex(), **self.metadata()}


@dataclass(frozen=True)
class Detection:
    """A suspected packet: the contents of an `ura_detection` tag."""

    start: float
    index: int
    metric: float = 0.0  # pilot energy over that of noise and interference
    gain: complex | None = None
    offset_hz: float | None = None  # for a profile with a pulse


@dataclass
class Statistics:
    """Running totals of one receiver."""

    samples: int = 0
    blanked: int = 0  # samples that were NaN, infinite or absurdly large
    packets: int = 0
    attempts: int = 0  # words given to the decoder
    undecoded: int = 0  # clear detections that were given up
    noise_power: float = 0.0  # the latest estimate, which includes undetected packets
    gaps: int = 0  # times that samples were lost before they reached the receiver
    lost_samples: int = 0
    shed: int = 0  # hops of the window worked with less than full effort
    common_offset_hz: float | None = None  # with a pulse: the receiver's own error, once found
    # With a pulse: what other users of the band took.
    neighbour_time_share: float = 0.0
    neighbour_band_share: float = 0.0  # of our own band, while they were there
    impulses: int = 0

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))
