"""Each slot gives at most its strongest packet. Others in it are treated as noise."""

import numpy as np

from gr_ura import ReceiverSettings, extend
from ura_example import SlottedCodebook


def decode_frame(
    book: SlottedCodebook, settings: ReceiverSettings, frame: np.ndarray
) -> extend.FrameResult:
    """`frame` is (antennas, symbols)."""
    indices = np.arange(book.profile.index_count)
    slots = np.array([frame[:, book.slot(index)] for index in indices])
    pilots, data = slots[..., : book.pilot_length], slots[..., book.pilot_length :]
    gains = pilots.mean(axis=2) / book.amplitude
    combined = np.einsum("ia,ias->is", gains.conj(), data).real
    scramblers = book.scramblers(indices)
    decoded = book.code.decode(combined * (1 - 2.0 * scramblers), settings.list_size or 8)

    found, residual = np.flatnonzero(decoded.valid), frame.copy()
    for index in found:
        bits = decoded.codewords[index] ^ scramblers[index]
        residual -= gains[index, :, None] * book.add_pilot(index, book.place_data(index, bits))
    noise_power = float(np.median(abs(residual) ** 2) / np.log(2))
    return extend.FrameResult(
        found, decoded.data[found], gains[found], residual, noise_power, attempts=len(indices)
    )
