"""The asynchronous Gaussian scheme, which has no pilots."""

from pathlib import Path
from typing import Any

from gr_ura.profile.schemes import ReceiverKind, Scheme
from gr_ura.receive.settings import CANCELLATION_SETTINGS, NESTED_WINDOW_SETTINGS
from gr_ura.schemes.gaussian.profile import GaussianProfile


def _make_driver(setup: Any) -> Any:
    from gr_ura.schemes.gaussian.receivers import make_driver  # loads Numba and SciPy

    return make_driver(setup)


SCHEME = Scheme(
    GaussianProfile,
    Path(__file__).with_name("presets"),
    {
        "default": ReceiverKind(_make_driver, CANCELLATION_SETTINGS),
        "paper": ReceiverKind(_make_driver, NESTED_WINDOW_SETTINGS),
    },
)
