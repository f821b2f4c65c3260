"""Packets of several sizes in GMSK, which an ordinary FSK chip can send."""

from pathlib import Path

from gr_ura.lazy import lazy_function
from gr_ura.profile.schemes import ReceiverKind, Scheme
from gr_ura.receive.settings import CANCELLATION_SETTINGS
from gr_ura.schemes.gmsk.profile import GmskProfile

_make_driver = lazy_function("gr_ura.schemes.gmsk.receiver", "make_driver")

SCHEME = Scheme(
    GmskProfile,
    Path(__file__).with_name("presets"),
    {"default": ReceiverKind(_make_driver, CANCELLATION_SETTINGS)},
)
