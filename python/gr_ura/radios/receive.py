"""The receiver of `gr-ura receive`. It outlives each opening of the device, and its flowgraph."""

import threading
from collections import deque
from typing import Any

import pmt
from gnuradio import blocks, gr

from gr_ura.arrays import Samples
from gr_ura.blocks.receive.decoding import Decoding
from gr_ura.blocks.receive.sink import ReceiverSink
from gr_ura.blocks.support.antennas import Antennas
from gr_ura.blocks.support.log import Log
from gr_ura.blocks.support.messages import FRAME_TAG, Message
from gr_ura.profile import Profile
from gr_ura.radios.device import Radio
from gr_ura.radios.flowgraph import RadioFlowgraph
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.recordings.live_recording import LiveRecording, utc_text
from gr_ura.simulate.link import LinkMeter

_MOST_UNREAD = 100_000  # Packets queue here while a stalled standard error blocks the command.
_GATHERED_S = 0.5  # The buffer must last while another thread holds the GIL.


class Reception:
    """Decodes one `ReceiveStream` after another, and holds the packets for another thread.

    It ends after `seconds` of samples, if given.
    """

    def __init__(
        self,
        profile: Profile,
        settings: ReceiverSettings,
        samp_rate: float,
        backlog_s: float,
        seconds: float | None,
        meter: LinkMeter | None,
    ) -> None:
        self.log = Log("receiver", "rejected", "dropped", "untimed_gaps", "unread", "reopened")
        self.log.said["profile"] = 1  # The command has warned of an unfit profile already.
        self.antennas, self.backlog_s, self.meter = Antennas(profile), backlog_s, meter
        self.samples = 0  # that have arrived
        self.most_samples = 2**63 if seconds is None else max(1, round(seconds * samp_rate))
        self.recording: LiveRecording | None = None
        self._packets: deque[dict[str, Any]] = deque()
        self.decoding = Decoding(profile, settings, samp_rate, self, None)

    @property
    def is_complete(self) -> bool:
        return self.samples >= self.most_samples

    def record_in(self, recording: LiveRecording) -> None:
        self.recording = recording
        self.decoding.on_gap = recording.add_gap
        self.decoding.live_clock.on_missing = recording.add_missing

    def take_packets(self) -> list[dict[str, Any]]:
        """Return the packets delivered since the last call, with the keys of a JSON line."""
        return [self._packets.popleft() for _ in range(len(self._packets))]

    def statistics(self) -> dict[str, Any]:
        """The Receiver block's totals, and in `waiting` the samples that are not yet decoded."""
        return self.decoding.statistics() | {"waiting": self.samples - self.decoding.position}

    def is_heard(self, port: str) -> bool:
        return port == "pdus"

    def publish(self, port: str, *messages: Message) -> None:
        for message in messages:
            payload = bytes(pmt.u8vector_elements(pmt.cdr(message)))
            packet = {"payload": payload.hex(), **pmt.to_python(pmt.car(message))}
            packet["utc"] = utc_text(packet.pop("utc_s"))
            if self.meter:
                self.meter.add(payload)
            if self.recording:
                self.recording.add_packet(packet)
            if len(self._packets) < _MOST_UNREAD:
                self._packets.append(packet)
            else:
                self.log.count("unread", "the output is not being read; a packet is dropped")


class ReceiveStream(RadioFlowgraph):
    """One opening of the device. When it ends, all that has arrived is decoded and delivered."""

    def __init__(self, reception: Reception, radio: Radio) -> None:
        super().__init__(radio)
        self._reception, self._is_decoded = reception, threading.Event()
        antennas = reception.antennas
        keys = {"rx_time", "rx_rate", *([FRAME_TAG] if antennas.profile.synchronous else [])}
        self._sink = ReceiverSink(
            antennas, reception.decoding, keys, True, reception.backlog_s, self._is_decoded.set
        )
        self._sink.on_samples = self._count
        if reception.samples:
            reception.decoding.live_clock.interrupt()
        for port in range(antennas.ports):
            head = blocks.head(gr.sizeof_gr_complex, reception.most_samples - reception.samples)
            antennas.widen_buffers(head, _GATHERED_S * radio.samp_rate)
            self.graph.connect((radio.block, port), head, (self._sink, port))

    def samples_moved(self) -> int:
        return self._reception.samples

    def is_decoded(self, within_s: float) -> bool:
        """Wait until all samples are decoded. The device need not have stopped, and may hang."""
        return self._is_decoded.wait(within_s)

    def _count(self, samples: Samples) -> None:
        self._reception.samples += samples.shape[1]
        if self._reception.recording:
            self._reception.recording.add_samples(samples)
