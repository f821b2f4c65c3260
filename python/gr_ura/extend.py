"""What a plug-in builds on, beside `gr_ura` itself. docs/extending.md walks through each kind."""

from typing import TYPE_CHECKING, Any

from gr_ura.lazy import import_name

if TYPE_CHECKING:
    from gr_ura.codes.code import Code as Code
    from gr_ura.codes.code import Decoded as Decoded
    from gr_ura.codes.polar import PolarCode as PolarCode
    from gr_ura.profile import Codebook as Codebook
    from gr_ura.profile import codebook as codebook
    from gr_ura.profile.schemes import ReceiverKind as ReceiverKind
    from gr_ura.profile.schemes import Scheme as Scheme
    from gr_ura.profile.schemes import find_scheme as find_scheme
    from gr_ura.receive.driver import Driver as Driver
    from gr_ura.receive.driver import Setup as Setup
    from gr_ura.receive.frames import FrameDriver as FrameDriver
    from gr_ura.receive.frames import FrameResult as FrameResult
    from gr_ura.schemes.fading.profile import FadingProfile as FadingProfile
    from gr_ura.schemes.gaussian.profile import GaussianProfile as GaussianProfile
    from gr_ura.schemes.sync.profile import SyncProfile as SyncProfile
    from gr_ura.simulate.channel import Channel as Channel
    from gr_ura.simulate.channel import Link as Link
    from gr_ura.simulate.traffic import Traffic as Traffic
    from gr_ura.simulate.traffic import TrafficModel as TrafficModel

# Imported on first use, so that a plug-in's profile loads without Numba.
_HOMES = {
    # A channel
    "Channel": "simulate.channel",
    "Link": "simulate.channel",
    # A traffic model
    "Traffic": "simulate.traffic",
    "TrafficModel": "simulate.traffic",
    # A receiver
    "Driver": "receive.driver",
    "Setup": "receive.driver",
    "FrameDriver": "receive.frames",
    "FrameResult": "receive.frames",
    "codebook": "profile",
    # A code
    "Code": "codes.code",
    "Decoded": "codes.code",
    "PolarCode": "codes.polar",
    # A scheme
    "Codebook": "profile",
    "ReceiverKind": "profile.schemes",
    "Scheme": "profile.schemes",
    "find_scheme": "profile.schemes",
    "FadingProfile": "schemes.fading.profile",
    "GaussianProfile": "schemes.gaussian.profile",
    "SyncProfile": "schemes.sync.profile",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    return import_name(__name__, name, _HOMES)


def __dir__() -> list[str]:
    return __all__
