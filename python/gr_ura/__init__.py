"""Unsourced random access: many overlapping packets, one receiver.

    profile = gr_ura.load_profile("fading")
    samples = gr_ura.modulate(profile, payload)
    receiver = gr_ura.Receiver(profile)
    packets = receiver.push(samples) + receiver.flush()

The GNU Radio blocks are in `gr_ura.blocks`, also known as `gnuradio.ura`. What a plug-in builds
on is in `gr_ura.extend`.
"""

from typing import TYPE_CHECKING, Any

from gr_ura.lazy import import_name

if TYPE_CHECKING:
    from gr_ura.errors import UraError as UraError
    from gr_ura.lab.figure import make_figure as make_figure
    from gr_ura.lab.measure import measure as measure
    from gr_ura.lab.sweep import sweep as sweep
    from gr_ura.profile import Profile as Profile
    from gr_ura.profile import load_profile as load_profile
    from gr_ura.profile import preset_names as preset_names
    from gr_ura.receive.results import Detection as Detection
    from gr_ura.receive.results import Packet as Packet
    from gr_ura.receive.settings import ReceiverSettings as ReceiverSettings
    from gr_ura.receiver import Receiver as Receiver
    from gr_ura.simulate.channel_model import ChannelModel as ChannelModel
    from gr_ura.simulate.montecarlo import Scenario as Scenario
    from gr_ura.simulate.scenes import scene as scene
    from gr_ura.transmit.packet import fifo_bytes as fifo_bytes
    from gr_ura.transmit.packet import modulate as modulate

    _kernels: Any  # compiled

__version__ = "0.2.0"

# Imported on first use: Numba and SciPy would slow down every command and every GRC edit.
_HOMES = {
    "UraError": "errors",
    "Profile": "profile",
    "load_profile": "profile",
    "preset_names": "profile",
    "modulate": "transmit.packet",
    "fifo_bytes": "transmit.packet",
    "Receiver": "receiver",
    "ReceiverSettings": "receive.settings",
    "Packet": "receive.results",
    "Detection": "receive.results",
    "ChannelModel": "simulate.channel_model",
    "Scenario": "simulate.montecarlo",
    "scene": "simulate.scenes",
    "measure": "lab.measure",
    "sweep": "lab.sweep",
    "make_figure": "lab.figure",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    return import_name(__name__, name, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
