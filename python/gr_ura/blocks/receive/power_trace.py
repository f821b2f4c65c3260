"""The power before and after cancellation, in short steps, for a receiver's `timeline` port."""

from collections.abc import Callable

import numpy as np
import scipy.fft

from gr_ura.arrays import Floats, Samples
from gr_ura.frontend.filters import root_spectrum
from gr_ura.receiver import Receiver

_STEPS = 40  # in a packet duration
_FLOOR = 1e-30


class PowerTrace:
    """Holds samples until they are taken. `position_of` turns the receiver's into the block's."""

    def __init__(self, receiver: Receiver, position_of: Callable[[float], float]) -> None:
        self._receiver, self._position_of = receiver, position_of
        self._inputs: list[Samples] = []
        self._residuals: list[Samples] = []
        self._residual_position = 0

    def add_input(self, samples: Samples) -> None:
        self._inputs.append(samples)

    def add_residual(self, samples: Samples) -> None:
        self._residuals.append(np.array(samples, ndmin=2))

    def interrupt(self) -> None:
        """The next input does not follow what is held."""
        self._inputs.clear()

    def skip(self) -> None:
        """Forget what is held."""
        self._residual_position += sum(part.shape[1] for part in self._residuals)
        self._inputs, self._residuals = [], []

    def take(self, position: int) -> dict[str, list[float]]:
        """Each step's centre and power, for the input that ends at `position` and the residual."""
        receiver = self._receiver
        rate, scale = receiver.samp_rate, receiver.samp_rate / receiver.residual_rate
        inputs, input_at = self._split(self._inputs, rate)
        input_at += position - sum(part.shape[1] for part in self._inputs)
        residuals, residual_at = self._split(self._residuals, receiver.residual_rate)
        # The residual has stand-ins for lost samples, which have no place in the input.
        timeline, steps = receiver.timeline, (residual_at + self._residual_position) * scale
        samples = np.array([timeline.locate(step)[0] for step in steps])
        is_real = abs(np.array([timeline.position_of(sample) for sample in samples]) - steps) < 0.5
        self.skip()
        return {
            "input_at": input_at.tolist(),
            "input_db": _decibels(self._in_band(inputs)),
            "residual_at": [self._position_of(sample) for sample in samples[is_real].tolist()],
            "residual_db": _decibels(abs(residuals[:, is_real]) ** 2),
        }

    def _split(self, parts: list[Samples], rate: float) -> tuple[Samples, Floats]:
        """Whole steps as (antennas, steps, samples), and their centres."""
        step = max(1, self._receiver.profile.duration_samples(rate) // _STEPS)
        samples = np.hstack(parts) if parts else np.zeros((1, 0), np.complex64)
        if self._receiver.profile.real_valued:
            samples.imag = 0  # the other rail is no part of the channel
        count = samples.shape[1] // step
        steps = samples[:, : count * step].reshape(len(samples), count, step)
        return np.nan_to_num(steps, posinf=0, neginf=0), np.arange(0.5, count) * step

    def _in_band(self, steps: Samples) -> Floats:
        """Powers as after the receive filter, so that only cancellation sets the residual apart."""
        receiver, profile = self._receiver, self._receiver.profile
        if not profile.has_pulse:
            return abs(steps.astype(np.complex128)) ** 2
        centre = receiver.settings.tuning_offset_hz + (receiver.statistics.common_offset_hz or 0)
        cycles = scipy.fft.fftfreq(steps.shape[2]) - centre / receiver.samp_rate
        away = abs(cycles - cycles.round()) * receiver.samp_rate / profile.symbol_rate
        if profile.pulse_rolloff is None:
            response = 1.0 * (away < profile.oversampling / 2)
        else:
            response = root_spectrum(away, profile.pulse_rolloff)
        response[0] = 0  # the front end removes DC
        return (abs(scipy.fft.fft(steps, norm="ortho")) * response) ** 2


def _decibels(powers: Floats) -> list[float]:
    return (10 * np.log10(powers.mean(axis=(0, 2), dtype=float) + _FLOOR)).tolist()
