"""Receiver tuning. None of it needs the transmitter's agreement."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, ClassVar

from gr_ura.checked import Checked
from gr_ura.codes.polar import MAX_LIST_SIZE
from gr_ura.errors import UraError
from gr_ura.profile.schemes import scheme_of

if TYPE_CHECKING:
    from gr_ura.receive.driver import Driver, Setup

MAX_SPREAD_PPM = 25  # an ordinary crystal, over temperature
ALGORITHMS = ("default", "paper")
_PAPER_ONLY = ("reestimate", "cancel", "load", "noise_power")


@dataclass(frozen=True, kw_only=True)
class SlidingSettings(Checked):
    """What every asynchronous receiver reads."""

    list_size: int | None = None  # the longest list tried; None is the algorithm's own choice
    threads: int = 1
    redetect: bool = True  # off: decode only the detections that the caller supplies


@dataclass(frozen=True, kw_only=True)
class ScheduleSettings(SlidingSettings):
    """What the default asynchronous receiver reads."""

    max_delay: int = 5  # how long after its end a packet is given up
    max_error_probability: float = 0.002  # a word that is likelier to be wrong is not delivered


@dataclass(frozen=True, kw_only=True)
class NestedWindowSettings(SlidingSettings):
    """What the asynchronous `paper` receivers read."""

    outer_window: int = 5  # N_s
    inner_window: int = 2
    shift: int = 1  # delta
    inner_iterations: int = 50  # n_max
    outer_iterations: int = 10  # n_out
    margin: int | None = None  # u; None is the scheme's own choice
    cancel: bool = True  # off: the baseline that treats all other packets as noise
    load: float | None = None  # K_a; estimated if None
    noise_power: float | None = None  # N0 for packets of mean power 1; estimated if None


@dataclass(frozen=True, kw_only=True)
class CarrierSettings(Checked):
    """What the front end reads, for any profile with a carrier."""

    tuning_offset_hz: float = 0.0  # where the signal is meant to lie in the input
    carrier_hz: float = 868e6
    ppm: float | None = None  # the most that our own crystal errs; None searches 100 kHz each way
    spread_ppm: float = 2.0  # of the devices' crystals, for searches that cannot find it


CANCELLATION_SETTINGS, NESTED_WINDOW_SETTINGS, CARRIER_SETTINGS = (
    frozenset(each.name for each in fields(group))
    for group in (ScheduleSettings, NestedWindowSettings, CarrierSettings)
)


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings(NestedWindowSettings, CarrierSettings, ScheduleSettings):
    """How to receive. docs/python.md describes every field. Times are in packet durations."""

    algorithm: str = "default"
    refine_gains: bool = True  # off: demodulate a detection with the gain that it came with
    frame_tags: bool = False  # synchronous profiles: frames begin only where one is marked
    # Each of these is for one scheme's `paper` receiver.
    reestimate: bool = True  # equation (6) of the fading paper
    omp_iterations: int = 4  # n_OMP
    soft_iterations: int = 20  # between the signal estimator and the LDPC decoder

    _kind = "receiver setting"
    _choices: ClassVar = {"algorithm": ALGORITHMS}
    _numbers: ClassVar = {
        "tuning_offset_hz": (-1e9, 1e9),
        "carrier_hz": (1e5, 1e11),
        "ppm": (0, 1000),
        "spread_ppm": (0, MAX_SPREAD_PPM),
        "max_error_probability": (1e-12, 0.5),
        "load": (0, 5000),
        "noise_power": (0, 1e30),
    }
    _integers: ClassVar = {
        "list_size": (1, MAX_LIST_SIZE),
        "threads": (1, 64),
        "max_delay": (1, 20),
        "outer_window": (2, 20),
        "inner_window": (2, 20),
        "omp_iterations": (1, 100),
        "soft_iterations": (1, 200),
        "shift": (1, 19),
        "inner_iterations": (1, 1000),
        "outer_iterations": (1, 1000),
        "margin": (0, 1000),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shift >= self.outer_window:
            raise UraError(f"shift must be less than outer_window = {self.outer_window}")
        if self.inner_window > self.outer_window:
            raise UraError(f"inner_window must be at most outer_window = {self.outer_window}")
        for key in _PAPER_ONLY:
            if self.algorithm != "paper" and getattr(self, key) != getattr(type(self), key):
                raise UraError(f"{key} is a setting of the paper receiver only")

    def make_driver(self, setup: "Setup") -> "Driver":
        """The scheme's receiver. A subclass overrides this to bring its own."""
        return scheme_of(setup.profile).receiver(self.algorithm).make_driver(setup)
