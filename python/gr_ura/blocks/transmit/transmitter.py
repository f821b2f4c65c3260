"""The blocks that feed a radio."""

import numpy as np

from gr_ura.arrays import Array, Samples
from gr_ura.blocks.support.antennas import Antennas
from gr_ura.blocks.support.messages import Message
from gr_ura.blocks.transmit.pdu_stream import PduStream
from gr_ura.blocks.transmit.stages import read_payload, read_symbols
from gr_ura.profile import Profile
from gr_ura.profile.profile import Size
from gr_ura.transmit.message import as_delivered
from gr_ura.transmit.packet import modulate, waveform

RADIO_PEAK = 0.7


class _RadioStream(PduStream):
    _port: str

    def __init__(
        self,
        profile: Profile,
        samp_rate: float | None = None,
        mode: str = "live",
        *,
        peak: float | None = None,
        spacing: float = 0.0,
        padding: int = 0,
        length_tag: str = "",
        duty_cycle: float = 1.0,
    ) -> None:
        antennas = Antennas(profile, 1)
        if peak is None:
            peak = RADIO_PEAK if profile.supports("carrier") else 0.0
        super().__init__(
            antennas, self._port, samp_rate, mode, peak, spacing, padding, length_tag, duty_cycle
        )

    def set_samp_rate(self, samp_rate: float) -> None:
        """Change the rate for the packets that have not begun. Any thread may call this."""
        with self.log.rejecting("a new sample rate"):
            self._slots = self._slots_at(samp_rate)
            self._duration = self._profile.duration_samples(samp_rate)
            self._samp_rate = self._profile.sample_rate(samp_rate)


class transmitter(_RadioStream):
    """Turns payload PDUs at `pdus` into a stream. Packets without a `start` wait their turn.

    mode        "live" fills idle time with zeros; "scheduled" advances only as far as the latest
                `start`; "burst" sends each packet by itself between `tx_sob` and `tx_eob`
    peak        no packet alone exceeds this, and sums are clipped at 1; 0 leaves a packet's mean
                power at 1; None is 0.7 for a profile with a pulse, else 0
    spacing     the least time between the starts of packets that have no `start`, in durations
    padding     zeros after the last packet, or after each burst
    length_tag  the key of a tag that gives each burst's length, if one is wanted
    duty_cycle  the largest share of any hour that packets without a `start` may fill
    """

    _port = "pdus"

    def _read(self, message: Message) -> tuple[Message, Array]:
        metadata, payload = read_payload(self._profile, message)
        return metadata, np.frombuffer(as_delivered(self._profile, payload), np.uint8)

    def _size(self, packet: Array) -> Size:
        return self._profile.size_for(len(packet))

    def _waveform(self, packet: Array) -> Samples:
        return modulate(self._profile, packet.tobytes(), self._samp_rate)


class packet_mixer(_RadioStream):
    """Turns PDUs of symbols at `packets` into a stream. It has the Transmitter's parameters."""

    _port = "packets"

    def _read(self, message: Message) -> tuple[Message, Array]:
        return read_symbols(self._profile, message)

    def _waveform(self, packet: Samples) -> Samples:
        return waveform(self._profile, packet, self._samp_rate)
