"""The synchronous ODMA schemes, for any number of antennas."""

from pathlib import Path

from gr_ura.lazy import lazy_function
from gr_ura.profile.schemes import ReceiverKind, Scheme
from gr_ura.schemes.sync.profile import SyncProfile

_make_driver = lazy_function("gr_ura.schemes.sync.receivers", "make_driver")
_SETTINGS = frozenset({"threads", "frame_tags", "list_size"})
_PAPER_SETTINGS = {"margin", "omp_iterations", "inner_iterations", "reestimate", "cancel"}

SCHEME = Scheme(
    SyncProfile,
    Path(__file__).with_name("presets"),
    {
        "default": ReceiverKind(_make_driver, _SETTINGS | {"max_error_probability"}),
        "paper": ReceiverKind(_make_driver, _SETTINGS | _PAPER_SETTINGS | {"load", "noise_power"}),
    },
)
