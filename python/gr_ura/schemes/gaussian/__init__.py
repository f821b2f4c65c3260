"""The asynchronous Gaussian scheme, which has no pilots."""

from pathlib import Path

from gr_ura.lazy import lazy_function
from gr_ura.profile.schemes import ReceiverKind, Scheme
from gr_ura.receive.settings import CANCELLATION_SETTINGS, NESTED_WINDOW_SETTINGS
from gr_ura.schemes.gaussian.profile import GaussianProfile

_make_driver = lazy_function("gr_ura.schemes.gaussian.receivers", "make_driver")

SCHEME = Scheme(
    GaussianProfile,
    Path(__file__).with_name("presets"),
    {
        "default": ReceiverKind(_make_driver, CANCELLATION_SETTINGS),
        "paper": ReceiverKind(_make_driver, NESTED_WINDOW_SETTINGS),
    },
)
