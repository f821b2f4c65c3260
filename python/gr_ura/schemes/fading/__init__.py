"""The asynchronous fading scheme, on whole symbols or with a pulse for real radios."""

from pathlib import Path

from gr_ura.lazy import lazy_function
from gr_ura.profile.schemes import ReceiverKind, Scheme
from gr_ura.receive.settings import CANCELLATION_SETTINGS, NESTED_WINDOW_SETTINGS
from gr_ura.schemes.fading.profile import FadingProfile

_make_driver = lazy_function("gr_ura.schemes.fading.receivers", "make_driver")

SCHEME = Scheme(
    FadingProfile,
    Path(__file__).with_name("presets"),
    {
        "default": ReceiverKind(_make_driver, CANCELLATION_SETTINGS | {"refine_gains"}),
        "paper": ReceiverKind(
            _make_driver, NESTED_WINDOW_SETTINGS | {"refine_gains", "reestimate"}
        ),
    },
)
