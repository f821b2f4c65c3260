"""Decoding some samples again, with a fresh driver."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array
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
_MEASURED_PACKETS = 16  # in a crowd these hold about half of the power
_PARTS = 16  # of a packet: the channel hardly changes within one


class Trial(NamedTuple):
    packets: list[Packet]  # their starts count from the first sample that was given
    failed_llrs: list[Array]  # descrambled, of each attempt at the usual size that failed
    residual: Array  # what cancellation leaves on the first antenna, at the processing rate


class Reading(NamedTuple):
    """One way to take a stream."""

    profile: Profile
    samp_rate: float
    settings: ReceiverSettings
    swap_iq: bool = False

    def having(self, **settings: object) -> "Reading":
        return self._replace(settings=self.settings.replace(**settings))

    def decode(self, samples: Array, keeps_failures: bool = False) -> Trial:
        """Takes complex64 (antennas, samples). A reading that does not suit them gives nothing.

        Keeping the LLRs of failures takes a probe, which doubles the time.
        """
        failed: list[Array] = []
        residuals: list[Array] = []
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

    def power_of(self, packets: list[Packet], samples: Array) -> float:
        """How much power the strongest of these packets really have in the first antenna's samples.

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

    def _oriented(self, samples: Array) -> Array:
        return 1j * samples.conj() if self.swap_iq else samples
