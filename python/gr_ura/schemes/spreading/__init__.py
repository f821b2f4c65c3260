"""The random spreading scheme."""

from pathlib import Path

from gr_ura.lazy import lazy_function
from gr_ura.profile.schemes import ReceiverKind, Scheme
from gr_ura.schemes.spreading.profile import SpreadingProfile

_make_driver = lazy_function("gr_ura.schemes.spreading.receivers", "make_driver")
_SETTINGS = frozenset({"threads", "frame_tags"})

SCHEME = Scheme(
    SpreadingProfile,
    Path(__file__).with_name("presets"),
    {
        "default": ReceiverKind(_make_driver, _SETTINGS | {"max_error_probability"}),
        "paper": ReceiverKind(
            _make_driver, _SETTINGS | {"margin", "soft_iterations", "cancel", "load", "noise_power"}
        ),
    },
)
