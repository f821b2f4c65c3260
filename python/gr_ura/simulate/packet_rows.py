"""A measurement's packets one by one: the truth, the outcome and the receiver's estimates."""

import cmath
import math
from collections import defaultdict
from typing import Any

import numpy as np

from gr_ura.profile import Profile, codebook
from gr_ura.receive.results import Packet
from gr_ura.simulate.crowd import Sent
from gr_ura.transmit import message

_ESTIMATED = ("index", "start", "ebn0_db", "amplitude", "phase_rad", "offset_hz", "clock_ppm")
_TRUE = (*_ESTIMATED, "mean_ebn0_db", "drift_hz_s")
COLUMNS = ("stream", "outcome", "payload", *_TRUE, *(f"est_{key}" for key in _ESTIMATED), "delay")


class PacketRows:
    """Collects a scoreboard's verdicts. A row has all `COLUMNS`, with None for no value."""

    def __init__(self, profile: Profile, ebn0_db: float, samp_rate: float | None) -> None:
        self._profile, self._ebn0_db = profile, ebn0_db
        self._duration = profile.duration_samples(samp_rate)
        self._rows: list[dict[str, Any]] = []

    def add(self, sent: Sent | None, delivery: tuple[Packet, int] | None) -> None:
        """Add a row. A delivery is a packet, and the samples that had been pushed by then."""
        row: dict[str, Any] = dict.fromkeys(COLUMNS)
        row["outcome"] = "false" if sent is None else "missed" if delivery is None else "decoded"
        if delivery is not None:
            packet, samples = delivery
            estimates = vars(packet) | _polar(packet.gain)
            row |= {f"est_{key}": estimates[key] for key in _ESTIMATED}
            row["delay"] = (samples - (sent or packet).start) / self._duration - 1
            # Without 0x, a payload such as 1e30 would be read as a number.
            row["payload"] = "0x" + packet.payload.hex()
        self._rows.append(row | (self._truth(sent) if sent else {}))

    def finished(self) -> list[dict[str, Any]]:
        """Return the rows by start. A false packet that overlaps its original becomes a repeat."""
        starts = defaultdict(list)
        for row in self._rows:
            if row["outcome"] == "decoded":
                starts[row["payload"]].append(row["start"])
        for row in self._rows:
            if row["outcome"] == "false" and any(
                abs(start - row["est_start"]) < self._duration for start in starts[row["payload"]]
            ):
                row["outcome"] = "repeated"
        return sorted(self._rows, key=lambda r: r["est_start" if r["start"] is None else "start"])

    def _truth(self, sent: Sent) -> dict[str, Any]:
        link, index = sent.link, message.split(self._profile, [sent.payload])[0]
        level_db = self._ebn0_db + _decibels(codebook(self._profile).relative_powers(index)[0])
        truth = {
            "payload": "0x" + sent.payload.hex(),
            "index": int(index[0]),
            "start": float(sent.start),
            "ebn0_db": level_db + _decibels(float(np.mean(abs(link.gain) ** 2))),
            "mean_ebn0_db": level_db + _decibels(link.mean_power),
            "drift_hz_s": link.oscillator.drift_hz_s,
            **_polar(complex(link.gain[0])),
        }
        return truth | (vars(link.oscillator) if self._profile.supports("carrier") else {})


def _polar(gain: complex) -> dict[str, float]:
    return {"amplitude": abs(gain), "phase_rad": cmath.phase(gain)}


def _decibels(power: float) -> float:
    return 10 * math.log10(power + 1e-30)
