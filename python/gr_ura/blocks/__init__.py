"""The GNU Radio blocks, also known as `gnuradio.ura`. docs/blocks.md is their reference."""

from typing import Any

from gr_ura.lazy import import_name

# Imported on first use: Companion imports this package at every edit, and needs no block for it.
_HOMES = {
    "profile": "companion",
    "transmitter": "transmit.transmitter",
    "polar_encoder": "transmit.stages",
    "ldpc_encoder": "transmit.stages",
    "odma_mapper": "transmit.stages",
    "spreader": "transmit.stages",
    "pilot_insertion": "transmit.stages",
    "packet_mixer": "transmit.transmitter",
    "receiver": "receive.receiver",
    "pilot_correlator": "receive.stages",
    "pattern_detector": "receive.stages",
    "lmmse_estimator": "receive.stages",
    "sic_decoder": "receive.receiver",
    "crowd_source": "simulate.crowd_source",
    "traffic_source": "simulate.pdu_sources",
    "link_source": "simulate.pdu_sources",
    "multi_user_channel": "simulate.channels",
    "noise": "simulate.channels",
    "pupe_meter": "simulate.pupe_meter",
    "link_meter": "simulate.link_meter",
    "underflow_meter": "transmit.underflow_meter",
    "live_view": "view.live_view",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    # The block definitions call `_check`, which is not public.
    return import_name("gnuradio.ura", name, _HOMES | {"_check": "companion"}, __name__)


def __dir__() -> list[str]:
    return __all__
