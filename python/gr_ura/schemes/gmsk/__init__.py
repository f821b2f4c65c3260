"""Packets of several sizes in GMSK, which an ordinary FSK chip can send."""

from pathlib import Path
from typing import Any

from gr_ura.profile.schemes import ReceiverKind, Scheme
from gr_ura.receive.settings import CANCELLATION_SETTINGS
from gr_ura.schemes.gmsk.profile import GmskProfile


def _make_driver(setup: Any) -> Any:
    from gr_ura.schemes.gmsk.receiver import make_driver  # loads Numba and SciPy

    return make_driver(setup)


SCHEME = Scheme(
    GmskProfile,
    Path(__file__).with_name("presets"),
    {"default": ReceiverKind(_make_driver, CANCELLATION_SETTINGS)},
)
