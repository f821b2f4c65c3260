"""The random spreading scheme."""

from pathlib import Path
from typing import Any

from gr_ura.profile.schemes import ReceiverKind, Scheme
from gr_ura.schemes.spreading.profile import SpreadingProfile


def _make_driver(setup: Any) -> Any:
    from gr_ura.schemes.spreading.receivers import make_driver  # loads Numba and SciPy

    return make_driver(setup)


SCHEME = Scheme(
    SpreadingProfile,
    Path(__file__).with_name("presets"),
    {
        "default": ReceiverKind(
            _make_driver, frozenset({"threads", "frame_tags", "max_error_probability"})
        ),
        "paper": ReceiverKind(
            _make_driver,
            frozenset(
                {
                    "threads",
                    "frame_tags",
                    "margin",
                    "soft_iterations",
                    "cancel",
                    "load",
                    "noise_power",
                }
            ),
        ),
    },
)
