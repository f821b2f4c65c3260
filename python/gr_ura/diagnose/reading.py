"""Decoding some samples again, with a fresh driver."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array, Floats, Samples
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.receive.driver import Setup
from gr_ura.receive.frames import FrameDriver
from gr_ura.receive.results import Packet
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.transmit.packet import modulate

# Mirrored pi/2-BPSK equals the same packet half the symbol rate away, so it decodes there too,
# with about a third of its power. The reading that recovers clearly more power is the true one.
CLEARLY_MORE = 1.6
_MEASURED_PACKETS = 16  # In a crowd, this many of the strongest hold about half of the power.
_PARTS = 16  # A packet is cut into this many parts, within which the channel hardly changes.


class Trial(NamedTuple):
    packets: list[Packet]  # their starts count from the first sample that was given
    failed_llrs: list[Floats]  # (code_length,), descrambled, for each failed word of the usual size
    residual: Samples  # (samples,) after cancellation, on the first antenna, at the processing rate


class Reading(NamedTuple):
    """One hypothesis about a stream: its profile, rate, tuning and order of I and Q."""

    profile: Profile
    samp_rate: float
    settings: ReceiverSettings
    swap_iq: bool = False

    def having(self, **settings: object) -> "Reading":
        return self._replace(settings=self.settings.replace(**settings))

    def decode(self, samples: Samples, keeps_failures: bool = False) -> Trial:
        """Decode (antennas, samples). If the settings are invalid, the trial has no packets.

        `keeps_failures` collects the LLRs of failed words, which doubles the time.
        """
        failed: list[Floats] = []
        residuals: list[Samples] = []
        length = self.profile.code_length

        def probe(name: str, columns: dict[str, Array]) -> None:
            if name == "llrs":
                is_usual = [self.profile.size(k).code_length == length for k in columns["index"]]
                failed.extend(columns["llrs"][~columns["decoded"] & is_usual, :length])

        settings = self.settings.replace(threads=1, frame_tags=False)
        setup = Setup(self.profile, settings, self.samp_rate, len(samples), residuals.append)
        setup.probe = probe if keeps_failures else None
        try:
            driver = settings.make_driver(setup)
        except UraError:
            return Trial([], [], samples[0])
        packets = driver.push(self._oriented(samples)) + driver.flush()
        if isinstance(driver, FrameDriver):
            failed.extend(driver.failed_llrs)
        return Trial(packets, failed, np.hstack(residuals)[0] if residuals else samples[0])

    def power_of(self, packets: list[Packet], samples: Samples) -> float:
        """Measure the power of the strongest packets in the first row of (antennas, samples).

        A receiver's own gains will not do, because its equaliser can fit a false offset.
        """
        profile, rate, total = self.profile, self.samp_rate, 0.0
        lead = profile.lead_symbols * profile.samples_per_symbol(rate)
        margin = profile.waveform_samples(rate)
        padded = np.pad(self._oriented(samples[0]), 2 * margin)
        for packet in sorted(packets, key=lambda each: -each.ebn0_db)[:_MEASURED_PACKETS]:
            waveform = modulate(profile, packet.payload, rate)
            first, count = round(packet.start - lead) + 2 * margin, len(waveform)
            cycles = (self.settings.tuning_offset_hz + (packet.offset_hz or 0)) / rate
            waveform = waveform * np.exp(2j * np.pi * cycles * np.arange(count))
            parts = np.arange(_PARTS) * count // _PARTS
            sums = np.add.reduceat(padded[first : first + count] * waveform.conj(), parts)
            total += float(abs(sums).sum() / count) ** 2
        return total

    def _oriented(self, samples: Samples) -> Samples:
        return 1j * samples.conj() if self.swap_iq else samples
