"""What happens to packets on their way, and the noise at the receiver."""

from collections.abc import Mapping
from typing import Any

from gnuradio import gr

from gr_ura.arrays import Array, Samples
from gr_ura.blocks.companion import channel_model
from gr_ura.blocks.support.antennas import Antennas
from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.messages import LEVEL_TAG, Message, symbol, to_number
from gr_ura.blocks.transmit.pdu_stream import PduStream
from gr_ura.blocks.transmit.stages import read_symbols
from gr_ura.blocks.transmit.turns import Slot
from gr_ura.errors import require_choice, require_number
from gr_ura.profile import Profile
from gr_ura.simulate.channel import Noise, noise_power
from gr_ura.simulate.channel_model import ChannelModel
from gr_ura.simulate.scenes import SCENE_EBN0_DB

_HIGHEST_LEVEL = 1e6  # Our sources give at most 1, and a scale to 16-bit integers gives 32,768.


class multi_user_channel(PduStream):
    """Sums PDUs of symbols at `packets` into a stream, each with its own start, fade and offsets.

    `mode` is "scheduled" or "live", as in the Transmitter. The channel is given as for the
    Crowd Source.
    """

    def __init__(
        self,
        profile: Profile,
        samp_rate: float | None = None,
        mode: str = "scheduled",
        *,
        padding: int = 0,
        antennas: int | None = None,
        layout: str = "ports",
        seed: int = 0,
        scene: str = "none",
        changes: ChannelModel | Mapping[str, Any] | None = None,
        noise_ebn0_db: float = SCENE_EBN0_DB,
        **channel: Any,
    ) -> None:
        require_choice("mode", mode, ("scheduled", "live"))
        streams = Antennas(profile, antennas, layout)
        model = channel_model(scene, changes, **channel)
        self._channel = model.make_channel(streams.profile, seed, samp_rate)
        self._noise_power = noise_power(profile, noise_ebn0_db, samp_rate)
        super().__init__(streams, "packets", samp_rate, mode, padding=padding)

    def _read(self, message: Message) -> tuple[Message, Array]:
        return read_symbols(self._profile, message)

    def _slot(self, packet: Array) -> Slot:
        return Slot(0, 0)  # Each PDU is another device's, so none waits for another.

    def _waveform(self, packet: Samples) -> Samples:
        return self._channel.apply(packet, self._channel.draw())

    def _emit(self, outputs: list[Samples], samples: Samples) -> int:
        return super()._emit(outputs, self._channel.add_interference(samples, self._noise_power))


class noise(Block):
    """Adds white Gaussian noise, so that a packet of unit gain has this Eb/N0.

    It follows the `ura_level` tag of a source that has a peak level.
    """

    def __init__(
        self,
        profile: Profile,
        ebn0_db: float,
        samp_rate: float | None = None,
        *,
        antennas: int | None = None,
        layout: str = "ports",
        seed: int = 0,
    ) -> None:
        self._antennas, self._samp_rate = Antennas(profile, antennas, layout), samp_rate
        self._noise, self._level = Noise(0.0, seed), 1.0
        self.set_ebn0_db(ebn0_db)
        super().__init__(self._antennas.signature, self._antennas.signature)
        self._antennas.widen_buffers(self)
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)

    def set_ebn0_db(self, ebn0_db: float) -> None:
        self._power = noise_power(self._antennas.profile, ebn0_db, self._samp_rate)
        self._ebn0_db = ebn0_db

    def set_samp_rate(self, samp_rate: float) -> None:
        with self.log.rejecting("a new sample rate"):
            self._power = noise_power(self._antennas.profile, self._ebn0_db, samp_rate)
            self._samp_rate = samp_rate

    def process(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        for tag in self.get_tags_in_window(0, 0, len(inputs[0]), symbol(LEVEL_TAG)):
            with self.log.rejecting(f"an {LEVEL_TAG} tag"):
                level = to_number(tag.value, "it")
                self._level = require_number("it", level, -_HIGHEST_LEVEL, _HIGHEST_LEVEL)
        self._noise.power = self._power * self._level**2
        return self._antennas.write(outputs, self._noise.add_to(self._antennas.read(inputs)))
