"""One frame as a matrix of chips, and the words that have been cancelled from it."""

import numpy as np

from gr_ura.arrays import Complexes, Flags, Floats, Indices
from gr_ura.receive.frames import FrameResult
from gr_ura.schemes.spreading.profile import SpreadingCodebook


class Frame:
    """The in-phase rail, scaled to a mean power of 1. Blank symbols are left out.

    residual   (chips, symbols): Y of equation (13), less any constant offset
    scale      the input's amplitude for an amplitude of 1 here
    index      (words,) the signature of each cancelled word
    bits       (words, variables): its code's variables, as +1 and -1
    amplitude  (words,) what multiplied its signature
    """

    def __init__(self, book: SpreadingCodebook, samples: Complexes) -> None:
        self.book, self._samples = book, samples
        chips = samples[0].real.reshape(book.profile.code_length, -1).astype(np.float64)
        self.present: Indices = np.flatnonzero(chips.any(axis=1))
        self.residual: Floats = np.ascontiguousarray(chips[self.present].T)
        self.chips, self.symbols = self.residual.shape
        self.scale = float(self.residual.std()) if self.symbols else 0.0
        if self.scale:
            self.residual = (self.residual - self.residual.mean()) / self.scale
        self.index: Indices = np.zeros(0, np.int64)
        self.bits: Floats = np.zeros((0, book.code.variables))
        self.amplitude: Floats = np.zeros(0)
        self.attempts = 0

    @property
    def is_decodable(self) -> bool:
        return self.scale > 0 and self.symbols > self.book.profile.body_bits

    def signatures(self, index: Indices) -> Floats:
        return self.book.signatures[index].astype(np.float64)

    def to_code_order(self, index: Indices, values: Floats) -> Floats:
        """Values of symbols -> (rows, code_length), descrambled, and zero for blank symbols."""
        full = np.zeros((len(index), self.book.code.length))
        full[:, self.present] = values
        return full * self.book.scrambler_signs[index]

    def to_symbol_order(self, index: Indices, values: Floats) -> Floats:
        """Values of the code's variables -> (rows, symbols), scrambled."""
        sent = values[:, self.book.code.punctured :]
        return (sent * self.book.scrambler_signs[index])[:, self.present]

    def cancel(self, index: Indices, bits: Floats, amplitude: Floats) -> Flags:
        """Equation (13), for the words that are new. Says which were."""
        every = np.append(self.index, index), np.vstack([self.bits, bits])
        first: dict[tuple[int, bytes], int] = {}
        keys = zip(every[0].tolist(), map(bytes, np.packbits(every[1] < 0, axis=1)), strict=True)
        is_first = np.array([first.setdefault(key, k) == k for k, key in enumerate(keys)], bool)
        new = is_first[len(self.index) :]
        self.index, self.bits = every[0][is_first], every[1][is_first]
        self.amplitude = np.append(self.amplitude, amplitude[new])
        self.residual -= self._waveform(index[new], bits[new], amplitude[new])
        return new

    def refit_amplitudes(self, innovation: Floats | None = None) -> None:
        """Fit the words' amplitudes and the constant offset again.

        `innovation` is the residual on each word's signature, if there is a better filter for it.
        """
        if innovation is None:
            innovation = self.signatures(self.index) @ self.residual
        change = (innovation * self.to_symbol_order(self.index, self.bits)).mean(axis=1)
        self.amplitude = self.amplitude + change
        self.residual -= self._waveform(self.index, self.bits, change)
        self.residual -= self.residual.mean()

    def result(self, noise: float, undecoded: int = 0) -> FrameResult:
        """The cancelled words. `noise` is the variance of a chip here."""
        book, residual = self.book, self._samples.copy()
        waveform = self._waveform(self.index, self.bits, self.amplitude * self.scale)
        residual.reshape(-1, self.chips)[self.present] -= waveform.T
        gain = self.amplitude * self.scale / self.chips**0.5
        body = (self.bits[:, : book.code.data_bits] < 0).view(np.uint8)
        noise_power = 2 * noise * self.scale**2
        return FrameResult(
            self.index, body, gain[:, None], residual, noise_power, self.attempts, undecoded
        )

    def withdraw(self) -> tuple[Indices, Floats, Floats]:
        """Put all words back into the residual; returns their index, bits and amplitude."""
        words = self.index, self.bits, self.amplitude
        self.residual += self._waveform(*words)
        self.index, self.bits, self.amplitude = self.index[:0], self.bits[:0], self.amplitude[:0]
        return words

    def _waveform(self, index: Indices, bits: Floats, amplitude: Floats) -> Floats:
        return (self.signatures(index).T * amplitude) @ self.to_symbol_order(index, bits)
