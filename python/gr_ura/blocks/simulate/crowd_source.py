"""Many devices in one block."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.blocks.companion import channel_model
from gr_ura.blocks.simulate.pdu_sources import MAX_DURATIONS, make_traffic
from gr_ura.blocks.support.antennas import Antennas
from gr_ura.blocks.support.block import WORK_DONE
from gr_ura.blocks.support.messages import to_dict, to_pdu
from gr_ura.blocks.transmit.source import PacketSource
from gr_ura.errors import require_integer
from gr_ura.profile import Profile
from gr_ura.simulate.channel import noise_power
from gr_ura.simulate.channel_model import ChannelModel
from gr_ura.simulate.crowd import Crowd, Sent
from gr_ura.simulate.scenes import SCENE_EBN0_DB


class crowd_source(PacketSource):
    """Sums Poisson arrivals, each with its own gain, delay and offsets, and adds no noise.

    Each payload also goes to `sent`. `durations` of 0 is endless. `peak` is as in the Transmitter,
    for a device of unit gain. Further keywords are the fields of `gr_ura.ChannelModel`. They
    override those of the `scene`, and `changes` overrides them. The interferers' levels are
    relative to the noise of a Noise block that is set to `noise_ebn0_db`.
    """

    def __init__(
        self,
        profile: Profile,
        load: float,
        samp_rate: float | None = None,
        *,
        durations: int = 0,
        payloads: str = "random",
        peak: float = 0.0,
        antennas: int | None = None,
        layout: str = "ports",
        seed: int = 0,
        scene: str = "none",
        changes: ChannelModel | Mapping[str, Any] | None = None,
        noise_ebn0_db: float = SCENE_EBN0_DB,
        **channel: Any,
    ) -> None:
        streams = Antennas(profile, antennas, layout)
        model = channel_model(scene, changes, **channel)
        self._noise_power = noise_power(profile, noise_ebn0_db, samp_rate)
        # Compile now, before a radio waits for samples.
        trial = model.make_channel(streams.profile, seed, samp_rate)
        trial.apply(np.ones(profile.packet_length, np.complex64), trial.draw())
        self._crowd = Crowd(
            make_traffic(streams.profile, load, seed, samp_rate, payloads),
            model.make_channel(streams.profile, seed, samp_rate),
        )
        durations = require_integer("durations", durations, 0, MAX_DURATIONS)
        super().__init__(streams, samp_rate, peak)
        self._last_start = durations * self._duration or float("inf")
        self._ready = np.zeros((streams.count, 0), np.complex64)
        self.offer("sent")

    def set_load(self, load: float) -> None:
        """Takes effect at the next packet duration."""
        self._crowd.traffic.load = load

    def process(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        if not self._ready.size:
            self._ready = self._crowd.channel.add_interference(
                self._next_samples(), self._noise_power
            )
        if not self._ready.size:
            return WORK_DONE
        count = self._emit(outputs, self._ready[:, : len(outputs[0])])
        self._ready = self._ready[:, count:]
        return count

    def _next_samples(self) -> Samples:
        if self._crowd.traffic.position >= self._last_start:
            return self._crowd.tail()
        samples, sent = self._crowd.next_duration()
        lead = self._profile.lead_symbols * self._profile.samples_per_symbol(self._samp_rate)
        is_heard = self.is_heard("sent")
        for packet in sent:
            size = self._profile.size_for(len(packet.payload))
            length = self._profile.waveform_samples(self._samp_rate, size)
            self._count_packet(round(packet.start - lead), length)
            if is_heard:
                self._announce(packet)
        return samples

    def _announce(self, packet: Sent) -> None:
        metadata = {
            "start": packet.start,
            "amplitude": self._level * float(abs(packet.link.gain[0])),
            "phase_rad": np.angle(packet.link.gain[0]),
        }
        if self._profile.supports("carrier"):
            oscillator = packet.link.oscillator
            metadata |= {"offset_hz": oscillator.offset_hz, "clock_ppm": oscillator.clock_ppm}
        self.publish("sent", to_pdu(to_dict(metadata), packet.payload))
