"""Many devices at once: traffic, transmitters and channel, summed into one stream."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Complexes, Samples
from gr_ura.errors import UraError
from gr_ura.simulate.channel import Channel, Link
from gr_ura.simulate.traffic import Traffic
from gr_ura.transmit.message import as_delivered
from gr_ura.transmit.mixer import Mixer
from gr_ura.transmit.packet import encode, packet_symbols


class Sent(NamedTuple):
    payload: bytes
    start: float  # the first symbol's centre, in samples
    link: Link


class Crowd:
    """Produces the noise-free stream one packet duration at a time, as (antennas, samples)."""

    def __init__(self, traffic: Traffic, channel: Channel) -> None:
        self.traffic, self.channel = traffic, channel
        self._mixer = Mixer(traffic.profile.antennas)

    def next_duration(self, most_packets: int | None = None) -> tuple[Samples, list[Sent]]:
        """Return the next (antennas, samples), and the packets that start in them."""
        profile, sent = self.traffic.profile, []
        arrivals = self.traffic.next_duration()[:most_packets]
        indices, code_bits = encode(profile, [arrival.payload for arrival in arrivals])
        for (payload, start), index, bits in zip(arrivals, indices, code_bits, strict=True):
            link = self.channel.draw()
            samples = self.channel.apply(packet_symbols(profile, index, bits), link)
            self._mixer.add(start, self._checked(samples, "apply"))
            centre = self.channel.first_symbol_centre(start, link)
            sent.append(Sent(as_delivered(profile, payload), centre, link))
        return self._mixer.take(self.traffic.duration), sent

    def receive(self, samples: Samples, noise_power: float) -> Samples:
        """Add the interference and the noise to (antennas, samples)."""
        return self._checked(self.channel.receive(samples, noise_power), "receive")

    def tail(self) -> Samples:
        """End the stream, and return the rest of its packets as (antennas, samples)."""
        return self._mixer.take(max(0, self._mixer.end - self._mixer.position))

    def _checked(self, samples: Complexes, method: str) -> Samples:
        antennas = self.traffic.profile.antennas
        if np.ndim(samples) != 2 or len(samples) != antennas:
            raise UraError(
                f"{type(self.channel).__name__}.{method} must return samples of the shape "
                f"({antennas}, samples), not {np.shape(samples)}"
            )
        return np.asarray(samples, np.complex64)
