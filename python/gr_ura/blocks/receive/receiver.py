"""The blocks that deliver packets."""

import math
import weakref
from collections.abc import Mapping
from typing import Any

from gnuradio import blocks, gr

from gr_ura.arrays import Samples
from gr_ura.blocks.companion import receiver_settings
from gr_ura.blocks.receive.decoding import Decoding
from gr_ura.blocks.receive.outlet import PORTS, OrderlyStop, Outlet
from gr_ura.blocks.receive.residual import ResidualSource
from gr_ura.blocks.receive.sink import ReceiverSink
from gr_ura.blocks.receive.tunable import Tunable
from gr_ura.blocks.support.antennas import Antennas
from gr_ura.blocks.support.block import HierarchicalBlock
from gr_ura.blocks.support.log import Log
from gr_ura.blocks.support.messages import DETECTION_TAG, FRAME_TAG
from gr_ura.errors import require_choice, require_number
from gr_ura.profile import Profile
from gr_ura.receive.settings import ReceiverSettings

_RESIDUAL_ROOM = 20  # packet durations that may wait at the residual output


class receiver(HierarchicalBlock, Tunable):
    """Samples -> payload PDUs at `pdus`, with `stats` and `timeline` once a packet duration.

    live       never make the source wait: shed effort, then drop samples, to stay within
               `backlog_s` seconds of it. None is live behind a radio, and not otherwise
    residual   add a stream output of what is left after cancellation. It has `residual_rate`
               samples a second and begins with `residual_lag` zeros
    antennas   None is the profile's number; `layout` is "ports" or "vector"
    settings   a dictionary of any other fields of `gr_ura.ReceiverSettings`, or one of those
    """

    _tags: tuple[str, ...] = ("rx_time", "rx_rate")

    def __init__(
        self,
        profile: Profile,
        samp_rate: float | None = None,
        *,
        live: bool | None = None,
        residual: bool = False,
        antennas: int | None = None,
        layout: str = "ports",
        frame_tags: bool = ReceiverSettings.frame_tags,
        tuning_offset_hz: float = ReceiverSettings.tuning_offset_hz,
        carrier_hz: float = ReceiverSettings.carrier_hz,
        ppm: float | None = ReceiverSettings.ppm,
        spread_ppm: float = ReceiverSettings.spread_ppm,
        algorithm: str = ReceiverSettings.algorithm,
        threads: int = ReceiverSettings.threads,
        backlog_s: float = 2.0,
        settings: ReceiverSettings | Mapping[str, Any] | None = None,
    ) -> None:
        streams = Antennas(profile, antennas, layout)
        require_choice("live", live, (None, False, True))
        require_choice("residual", residual, (False, True))
        backlog_s = require_number("backlog_s", backlog_s, 0.01, 60)
        settings = receiver_settings(
            settings,
            frame_tags=frame_tags,
            tuning_offset_hz=tuning_offset_hz,
            carrier_hz=carrier_hz,
            ppm=ppm,
            spread_ppm=spread_ppm,
            algorithm=algorithm,
            threads=threads,
        )
        name, outputs = f"ura_{type(self).__name__}", streams.ports * residual
        super().__init__(
            name,
            gr.io_signature(streams.ports, streams.ports, streams.item_bytes),
            gr.io_signature(outputs, outputs, streams.item_bytes),
        )
        self._log = log = Log(name, "rejected", "dropped", "untimed_gaps")
        self._outlet = Outlet(log)
        self.msg_connect(self._outlet, "witness", self._outlet.witness, "pdus")
        self._residual = ResidualSource(streams, log) if residual else None
        on_residual = self._add_residual if residual else None
        self._decoding = Decoding(streams.profile, settings, samp_rate, self._outlet, on_residual)
        keys = {*self._tags, *([FRAME_TAG] if profile.synchronous else [])}
        self._sink = ReceiverSink(
            streams, self._decoding, keys, live, backlog_s, self._end_outputs, samp_rate is not None
        )
        self._changes = self._sink.changes

        core = self._decoding.receiver
        self.residual_rate = core.residual_rate
        self.residual_lag = math.ceil(core.residual_lag * core.residual_rate / core.samp_rate)
        # A call into Python is slow, and may wait for the GIL for longer than a stock buffer lasts
        # at a radio's rate. So samples gather behind a stock block first.
        may_be_live = profile.supports("carrier") if live is None else live
        gathered = max(
            profile.duration_samples(samp_rate), may_be_live * core.samp_rate * backlog_s / 8
        )
        self._buffers = [blocks.copy(streams.item_bytes) for _ in range(streams.ports)]
        for port, buffer in enumerate(self._buffers):
            streams.widen_buffers(buffer, gathered)
            self.connect((self, port), buffer, (self._sink, port))
            if self._residual:
                self.connect((self._residual, port), (self, port))
        if self._residual:
            self._residual.lead_in(self.residual_lag, _RESIDUAL_ROOM * profile.duration_samples())
        for label in PORTS:
            self.offer(label, self._outlet)

    @property
    def error(self) -> Exception | None:
        """What stopped the block, if anything did."""
        return self._log.error

    @property
    def settings(self) -> ReceiverSettings:
        """Those in use now."""
        return self._decoding.receiver.settings

    def set_ppm(self, ppm: float | None) -> None:
        self._changes.ask(ppm=ppm)

    def statistics(self) -> dict[str, Any]:
        """The running totals, as at the `stats` port, less what a stop left `undelivered`."""
        totals, undelivered = self._decoding.statistics(), self._outlet.undelivered
        return totals | {"packets": totals["packets"] - undelivered, "undelivered": undelivered}

    def finish(self) -> bool:
        """Decode and deliver what has arrived, and end as if the input had. For any thread.

        Returns whether it was running.
        """
        return bool(self._sink.guarded(self._sink.finish))

    def deliver_before_stop(self, flowgraph: Any) -> None:
        """Make `flowgraph.stop()`, and so Ctrl-C in a generated script, deliver the last packets.

        The flowgraph also shows whether a source that adds no tags is a radio.
        """
        if not isinstance(flowgraph, gr.top_block):  # a hierarchical block is never told to stop
            return
        if not isinstance(flowgraph.stop, OrderlyStop):
            flowgraph.stop = OrderlyStop(flowgraph)
        flowgraph.stop.receivers.append(self)
        graph = weakref.ref(flowgraph)  # or a stopped block would keep the radio open
        self._sink.edge_list = lambda: top.edge_list() if (top := graph()) else ""

    def _add_residual(self, samples: Samples) -> None:
        if self._residual:
            self._residual.add(samples, may_wait=not self._sink.is_live)

    def _end_outputs(self) -> None:
        for buffer in self._buffers:
            buffer.set_max_output_buffer(0, -1)  # or the next start would shrink it to stock size
        self._outlet.complete()
        if self._residual:
            self._residual.complete()


class sic_decoder(receiver):
    """The Receiver, starting from the stream's `ura_detection` tags. Takes its parameters too.

    With `redetect` off it decodes only what was tagged. With `refine_gains` off it demodulates each
    detection with the `gain` of its tag.
    """

    _tags = (*receiver._tags, DETECTION_TAG)

    def __init__(
        self,
        profile: Profile,
        samp_rate: float | None = None,
        *,
        redetect: bool = True,
        refine_gains: bool = True,
        settings: ReceiverSettings | Mapping[str, Any] | None = None,
        **parameters: Any,
    ) -> None:
        named = {key: parameters[key] for key in ["algorithm"] if key in parameters}
        settings = receiver_settings(
            settings, redetect=redetect, refine_gains=refine_gains, **named
        )
        super().__init__(profile, samp_rate, settings=settings, **parameters)
