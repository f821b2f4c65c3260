"""Algorithm 1 of Hu, Dang and Zhang, arXiv:2512.17628.

1. Detect the signatures in use by SOMP.
2. Iterate between the elementary signal estimator and the LDPC decoder, equations (5) to (12).
3. Cancel the words that pass the parity checks, equation (13), and start again.
4. When no word is new, try once more from the plain MMSE estimate.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Complexes, Floats, Indices
from gr_ura.codes.ldpc import MAX_LLR, Beliefs
from gr_ura.receive.driver import Setup
from gr_ura.receive.frames import FrameResult
from gr_ura.schemes.spreading import detect
from gr_ura.schemes.spreading.frame import Frame
from gr_ura.schemes.spreading.profile import SpreadingCodebook
from gr_ura.schemes.spreading.thresholds import THRESHOLDS


class Model(NamedTuple):
    """What the paper takes as known, in the frame's units."""

    gain: float  # the power of a user of level 1
    noise: float  # sigma_n^2
    users: int  # that are not cancelled yet


def iterate(
    frame: Frame,
    index: Indices,
    amplitude: Floats,
    noise: float,
    iterations: int,
    decoder_iterations: int = THRESHOLDS.ldpc_iterations,
) -> Iterator[Beliefs]:
    """The decoder's output after each iteration. The first is that of the plain MMSE estimate.

    The model is Y = A_d X + N, equation (1), with X of +1 and -1.

    index      (users,): the detected signatures
    amplitude  (users,): p_i
    noise      sigma_n^2
    """
    code, columns = frame.book.code, frame.signatures(index).T * amplitude  # A_d
    filters = columns.T @ np.linalg.inv(noise * np.eye(frame.chips) + columns @ columns.T)
    outputs, coupling = filters @ frame.residual, filters @ columns  # (6)
    own = coupling.diagonal()[:, None].copy()
    np.fill_diagonal(coupling, 0)
    filtered_noise = noise * (filters**2).sum(axis=1, keepdims=True)
    mean = np.zeros_like(outputs)
    for _ in range(iterations):
        variance = coupling**2 @ (1 - mean**2) + filtered_noise  # (11b), (12b)
        # (9) and (12a). The paper's factor of 4 lacks the 2 in a real Gaussian's exponent.
        llrs = frame.to_code_order(index, 2 * own * (outputs - coupling @ mean) / variance)
        llrs = np.clip(llrs, -MAX_LLR, MAX_LLR)
        beliefs = code.decode(llrs, decoder_iterations)
        frame.attempts += len(index)
        yield beliefs
        extrinsic = beliefs.llrs - np.pad(llrs, ((0, 0), (code.punctured, 0)))  # (10)
        mean = frame.to_symbol_order(index, np.tanh(extrinsic / 2))  # (11a)


class PaperAlgorithm:
    def __init__(self, book: SpreadingCodebook, setup: Setup) -> None:
        self._book, self._settings = book, setup.settings

    def __call__(self, samples: Complexes) -> FrameResult:
        frame = Frame(self._book, samples)
        if not frame.is_decodable:
            return frame.result(noise=1.0)
        model = self._model(frame)
        for _ in range(THRESHOLDS.paper_max_rounds if self._settings.cancel else 1):
            if model.users <= 0 or not self._decode_round(frame, model):
                break
            model = self._model(frame)
        return frame.result(model.noise, max(0, model.users))

    def _decode_round(self, frame: Frame, model: Model) -> bool:
        """Says whether any word was new."""
        settings, powers = self._settings, model.gain * self._book.powers
        noise = max(model.noise, THRESHOLDS.paper_min_noise * model.gain)
        count = min(
            model.users + (settings.margin or 0),
            THRESHOLDS.paper_max_signatures_per_chip * frame.chips,
        )
        index = detect.somp(frame, powers, noise, count)
        amplitude = np.sqrt(powers[index])

        def attempt(iterations: int, decoder_iterations: int) -> bool:
            run = iterate(frame, index, amplitude, noise, iterations, decoder_iterations)
            valid, data, _ = deque(run, maxlen=1)[0]
            bits = 1 - 2.0 * self._book.code.all_variables(data[valid])
            return bool(frame.cancel(index[valid], bits, amplitude[valid]).any())

        if settings.cancel and attempt(settings.soft_iterations, THRESHOLDS.ldpc_iterations):
            return True
        return attempt(1, THRESHOLDS.paper_last_ldpc_iterations)

    def _model(self, frame: Frame) -> Model:
        """Told the noise level, the receiver takes the gain as 1. The rest it estimates."""
        load, noise_power = self._settings.load, self._settings.noise_power
        if noise_power is None:
            frame.refit_amplitudes()
        if noise_power is None or load is None:
            gain, noise, users = _estimate_model(frame)
        if noise_power is not None:
            gain, noise = frame.chips / frame.scale**2, noise_power / 2 / frame.scale**2
        if load is not None:
            users = round(load) - len(frame.index) if gain else 0
        return Model(gain, noise, users)


def _estimate_model(frame: Frame) -> Model:
    estimator = detect.fit_covariance(frame, rounds=THRESHOLDS.paper_covariance_fit_rounds)
    outputs = detect.prune(estimator)
    posterior = detect.classify_powers(frame, outputs)
    users = round(posterior.active.sum()) if detect.count_undecoded(frame, outputs) else 0
    return Model(posterior.gain, estimator.noise, users)
