"""Unsourced random access: many overlapping packets, one receiver.

    profile = gr_ura.load_profile("fading")
    samples = gr_ura.modulate(profile, payload)
    receiver = gr_ura.Receiver(profile)
    packets = receiver.push(samples) + receiver.flush()

The GNU Radio blocks are in `gr_ura.blocks`, also known as `gnuradio.ura`.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

# Imported on first use: Numba and SciPy would slow down every command and every GRC edit.
_HOMES = {
    "UraError": "errors",
    "Profile": "profile",
    "load_profile": "profile",
    "preset_names": "profile",
    "modulate": "transmit.packet",
    "Receiver": "receive.receiver",
    "ReceiverSettings": "receive.settings",
    "Packet": "receive.results",
    "Detection": "receive.results",
    "ChannelModel": "simulate.channel_model",
    "Scenario": "simulate.montecarlo",
    "scene": "simulate.scenes",
    "measure": "simulate.montecarlo",
    "sweep": "simulate.lab.sweep",
    "make_figure": "simulate.lab.figure",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gr_ura' has no attribute {name!r}")
    return getattr(importlib.import_module(f"gr_ura.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
