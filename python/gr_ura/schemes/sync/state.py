"""The default receiver's estimates for one frame."""

from dataclasses import dataclass, fields
from typing import TypeVar

import numpy as np

from gr_ura.arrays import Array, Bits, Complexes, Flags, Floats, Indices
from gr_ura.schemes.sync.profile import SyncCodebook, scatter

Self = TypeVar("Self", bound="_Table")


@dataclass
class _Table:
    """Columns of equal length."""

    def select(self: Self, which: Array) -> Self:
        return type(self)(*(getattr(self, column.name)[which] for column in fields(self)))

    def join(self: Self, other: Self) -> Self:
        names = (column.name for column in fields(self))
        return type(self)(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


@dataclass
class Tracks(_Table):
    """One for each index in use or suspected. It stands for one packet more than those decoded.

    Powers and variances are per antenna, after whitening.
    """

    index: Indices  # type: ignore[assignment]
    pattern: Indices
    pilot_gain: Complexes  # the sum over all the index's packets, decoded or not
    pilot_variance: Floats
    activity: Floats  # the probability that the undecoded packet exists
    gain: Complexes  # of that packet
    power: Floats
    variance: Floats
    soft: Floats  # the means of its code bits' signs, as far as they are cancelled

    @classmethod
    def new(cls, book: SyncCodebook, indices: Indices, antennas: int) -> "Tracks":
        def zeros(*shape: int, dtype: type = np.float32) -> Array:
            return np.zeros((len(indices), *shape), dtype)

        return cls(
            index=indices,
            pattern=book.patterns(indices),
            pilot_gain=zeros(antennas, dtype=np.complex64),
            pilot_variance=zeros(),
            activity=zeros(),
            gain=zeros(antennas, dtype=np.complex64),
            power=zeros(),
            variance=zeros(),
            soft=zeros(book.profile.code_length),
        )


@dataclass
class Decoded(_Table):
    index: Indices  # type: ignore[assignment]
    body: Bits
    signs: Array  # int8 (packets, code_length): the scrambled code bits as +1 and -1
    pattern: Indices
    data: Complexes  # (packets, data_span), as sent
    gain: Complexes
    variance: Floats  # zero until the gain has been fitted to the data
    first_error_bits: Floats  # log2 of the odds that the word is wrong, before it was cancelled

    @classmethod
    def new(
        cls, book: SyncCodebook, tracks: Tracks, body: Bits, signs: Array, error_bits: Floats
    ) -> "Decoded":
        data = scatter(book.data_symbols(signs), tracks.pattern, book.profile.data_span)
        variance = np.zeros_like(tracks.variance)
        return cls(
            tracks.index, body, signs, tracks.pattern, data, tracks.gain, variance, error_bits
        )


class FrameState:
    """A frame's samples, at unit power, with its tracks and its decoded packets."""

    def __init__(self, book: SyncCodebook, bank: Complexes, samples: Complexes) -> None:
        profile = book.profile
        self.book, self.bank, self.samples = book, bank, samples
        self.antennas: int = samples.shape[1]
        self.present: Flags = samples.any(axis=1)  # blanked and lost samples are zero
        self.tracks = Tracks.new(book, np.zeros(0, np.int64), self.antennas)
        self.pilots = bank[:0]  # of the tracks
        body, signs = (np.zeros((0, n), np.uint8) for n in (profile.body_bits, profile.code_length))
        self.decoded = Decoded.new(book, self.tracks, body, signs.view(np.int8), np.zeros(0))

    def open_tracks(self, indices: Indices) -> None:
        if len(indices):
            self._set_tracks(self.tracks.join(Tracks.new(self.book, indices, self.antennas)))

    def close_tracks(self, unlikely: Flags) -> None:
        """An index with a decoded packet keeps its track, which holds the pilot's gain."""
        closing = unlikely & ~np.isin(self.tracks.index, self.decoded.index)
        if closing.any():
            self._set_tracks(self.tracks.select(~closing))

    def accept(self, rows: Indices, body: Bits, signs: Array, error_bits: Floats) -> int:
        """Turn tracks into decoded packets, each at most once. Returns how many are new."""
        tracks, decoded = self.tracks, self.decoded
        new = np.ones(len(rows), bool)
        for k in np.flatnonzero(np.isin(tracks.index[rows], decoded.index)):
            earlier = decoded.body[decoded.index == tracks.index[rows[k]]]
            new[k] = not (earlier == body[k]).all(axis=1).any()
        rows = rows[new]
        if len(rows):
            accepted = Decoded.new(
                self.book, tracks.select(rows), body[new], signs[new], error_bits[new]
            )
            self.decoded = decoded.join(accepted)
            for name in ("activity", "gain", "power", "variance", "soft"):
                getattr(tracks, name)[rows] = 0
        return len(rows)

    def track_of_decoded(self) -> Indices:
        order = np.argsort(self.tracks.index)
        return order[np.searchsorted(self.tracks.index, self.decoded.index, sorter=order)]

    def _set_tracks(self, tracks: Tracks) -> None:
        self.tracks, self.pilots = tracks, self.bank[tracks.index]
