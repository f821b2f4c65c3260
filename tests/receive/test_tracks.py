"""The table of tracks, which Python and the kernels share."""

import numpy as np
import pytest

import gr_ura
from gr_ura.receive.sliding.tracks import DECODED, FREE, OPEN, Guess, Tracks
from gr_ura.schemes.fading.symbol_model import waveforms_of
from gr_ura.transmit.packet import packet_symbols
from models import BITS, SMALL, cancel, candidates, model_of
from streams import noise

PROFILE = gr_ura.load_profile("fading", **SMALL)


def one_packet(length=3000):
    return (
        np.pad(2j * packet_symbols(PROFILE, 1, BITS), (77, length - 1077)) + 0.1 * noise(length)
    )[None]


def test_columns_show_what_the_kernels_wrote():
    model = model_of(PROFILE, one_packet())
    tracks = model.tracks
    rows = tracks.open(candidates([77, 500], [1, 3]))
    assert (tracks.start[rows].tolist(), tracks.index[rows].tolist()) == ([77, 500], [1, 3])
    assert tracks.length[rows].tolist() == [1000, 1000]
    assert tracks.gain[rows[0]] == pytest.approx([2j], abs=0.05)
    assert tracks.metric[rows[0]] > 10 * tracks.metric[rows[1]]
    cancel(model, rows[:1], tracks.demodulate(rows[:1], Guess()))
    assert tracks.status[rows].tolist() == [DECODED, OPEN]
    assert (tracks.rows(OPEN).tolist(), tracks.rows(OPEN, 500).tolist()) == ([rows[1]], [])


def test_an_open_track_is_not_opened_twice_and_a_freed_row_is_used_again():
    tracks = model_of(PROFILE, one_packet()).tracks
    (row,) = tracks.open(candidates(77))
    assert tracks.index[tracks.open(candidates([77, 77], [1, 2]))].tolist() == [2]
    tracks.status[row] = FREE
    assert tracks.open(candidates(90)).tolist() == [row]


def test_a_full_table_takes_no_more():
    tracks = model_of(PROFILE, one_packet()).tracks
    assert len(tracks.open(candidates(np.arange(1900)))) == len(tracks.table) < 1900


def test_a_word_that_its_twin_has_is_not_cancelled_again():
    model = model_of(PROFILE, one_packet())
    for expected in (1, 0):
        rows = model.tracks.open(candidates(77))
        assert len(cancel(model, rows, model.tracks.demodulate(rows, Guess()))) == expected
    assert (len(model.tracks.rows(DECODED)), len(model.tracks.rows(OPEN))) == (1, 0)


def test_tracks_that_leave_are_freed():
    tracks = model_of(PROFILE, one_packet()).tracks
    tracks.open(candidates([77, 1500]))
    tracks.advance(1000)
    assert tracks.start[tracks.rows(OPEN)].tolist() == [1500]


def test_each_index_has_its_own_lengths():
    short = PROFILE.replace(packet_length=400, code_length=64, message_bits=20)
    samples = one_packet()
    samples[0, 1500:1900] += packet_symbols(short, 0, BITS[:64])
    model = model_of(PROFILE, samples)
    waveforms = waveforms_of(short.make_codebook())[0], waveforms_of(PROFILE.make_codebook())[1]
    tracks = Tracks(model.window, model.kind, waveforms, None, model.resolution, 9, None)
    rows = tracks.open(candidates([1500, 77], [0, 1]))
    llrs = tracks.demodulate(rows, Guess()).llrs
    assert tracks.length[rows].tolist() == [400, 1000]
    assert ((llrs[0, :64] * waveforms[0].scrambler < 0) == BITS[:64]).all() and not llrs[
        0, 64:
    ].any()
    assert ((llrs[1] * waveforms[1].scrambler < 0) == BITS).all()
