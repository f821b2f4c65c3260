"""What diagnosis asks of a running receiver."""

import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from listening import PROFILES, SHORT, few, listen, swapped

import gr_ura
from gr_ura.diagnose import monitor
from gr_ura.diagnose.case import Cause
from gr_ura.diagnose.excerpt import Recorder
from gr_ura.diagnose.reading import Reading
from streams import crowd, noise

DURATION = SHORT.duration_samples()


def test_a_running_stream_never_waits_for_an_explanation(monkeypatch):
    may_finish, threads = threading.Event(), []

    def explain(case, is_thorough):
        threads.append(threading.current_thread())
        assert may_finish.wait(60)
        return Cause("slow", "at last")

    monkeypatch.setattr(monitor, "explain", explain)
    receiver = gr_ura.Receiver(SHORT)
    for seed in range(30):
        receiver.push(noise(DURATION, seed))
        assert receiver.notices() == []
    receiver.flush()
    may_finish.set()
    assert receiver.notices() == ["at last"]
    assert threads[0] is not threading.current_thread() and not threads[0].is_alive()


def test_nothing_is_explained_unless_somebody_asks(monkeypatch):
    cases = []
    monkeypatch.setattr(monitor, "explain", lambda case, _: cases.append(case))
    receiver = gr_ura.Receiver(SHORT)
    receiver.push(noise(40 * DURATION))
    receiver.flush()
    assert not cases
    assert receiver.notices() == [] and len(cases) == 1


def test_a_lasting_fault_is_told_once_and_costs_little(monkeypatch):
    decoded, decode = [], Reading.decode

    def counted(reading, samples, *more):
        decoded.append(samples.size)
        return decode(reading, samples, *more)

    monkeypatch.setattr(Reading, "decode", counted)
    samples = np.tile(swapped(few(SHORT)[0]), 100)
    _, notice = listen(SHORT, samples)
    assert notice.count("mirrored") == 1 and "\n" not in notice
    assert 0 < sum(decoded) < 0.1 * len(samples)


def test_a_healthy_stream_is_not_decoded_again(monkeypatch):
    monkeypatch.delattr(Reading, "decode")
    assert listen(SHORT, crowd(SHORT, 12, 14, 30)[0])[1] == ""


def test_a_fault_in_diagnosis_is_told_and_loses_no_packet(monkeypatch):
    monkeypatch.setattr(monitor, "explain", lambda *_: 1 / 0)
    samples, sent = few(SHORT)
    packets, notice = listen(SHORT, samples)
    assert len(packets) == len(sent) and "ZeroDivisionError" in notice


def test_a_fault_after_a_gap_and_a_flush():
    receiver = gr_ura.Receiver(SHORT)
    receiver.push(noise(7000))
    receiver.flush()
    receiver.skip(1_000_003)
    receiver.push(few(SHORT.replace(message_bits=64))[0])
    receiver.flush()
    assert "message_bits=64" in receiver.notices()[0]


def test_marked_frames_are_explained():
    profile = PROFILES["fading-sync"]
    receiver = gr_ura.Receiver(profile, gr_ura.ReceiverSettings(frame_tags=True))
    receiver.push(100 * noise(77))
    receiver.start_frame()
    receiver.push(np.append(few(profile.replace(message_bits=80))[0], 100 * noise(500)))
    receiver.flush()
    assert "message_bits=80" in receiver.notices()[0]


@pytest.mark.parametrize("name", ["radio-short", "fading", "gaussian"])
@pytest.mark.parametrize("samples", [np.ones(1), noise(3), 1e14 * noise(900), 1e-25 * noise(900)])
def test_a_scrap_of_a_stream_is_no_trouble(name, samples):
    assert listen(PROFILES[name], samples) == ([], "")


@given(st.lists(st.integers(0, 1000), max_size=8), st.integers(0, 999))
def test_the_excerpt_holds_the_loudest_block_however_it_is_chunked(cuts, loudest):
    samples, recorder = noise(1000)[None], Recorder(100)
    samples[0, loudest] = 100
    for chunk in np.split(samples, sorted(cuts), axis=1):
        recorder.add(chunk)
    excerpt, block = recorder.end(), loudest // 100 * 100
    assert (excerpt.first, excerpt.first + excerpt.before) == (max(0, block - 100), block)
    assert np.array_equal(excerpt.samples(), samples[:, excerpt.first : block + 200])
