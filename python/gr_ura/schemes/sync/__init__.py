"""The synchronous ODMA schemes, for any number of antennas."""

from pathlib import Path
from typing import Any

from gr_ura.profile.schemes import ReceiverKind, Scheme
from gr_ura.schemes.sync.profile import SyncProfile


def _make_driver(setup: Any) -> Any:
    from gr_ura.schemes.sync.receivers import make_driver  # loads Numba and SciPy

    return make_driver(setup)


SCHEME = Scheme(
    SyncProfile,
    Path(__file__).with_name("presets"),
    {
        "default": ReceiverKind(
            _make_driver, frozenset({"threads", "frame_tags", "list_size", "max_error_probability"})
        ),
        "paper": ReceiverKind(
            _make_driver,
            frozenset(
                {
                    "threads",
                    "frame_tags",
                    "list_size",
                    "margin",
                    "omp_iterations",
                    "inner_iterations",
                    "reestimate",
                    "cancel",
                    "load",
                    "noise_power",
                }
            ),
        ),
    },
)
