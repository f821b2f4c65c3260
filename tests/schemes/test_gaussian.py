"""The asynchronous Gaussian scheme: its waveform, both receivers and the pattern detector."""

import functools
import hashlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_ura import Detection, Receiver, ReceiverSettings, Scenario, UraError, load_profile, modulate
from gr_ura.profile import codebook
from gr_ura.schemes.gaussian.search import PatternSearch
from gr_ura.schemes.gaussian.taggers import PatternDetector
from gr_ura.simulate.channel import Channel, Noise, noise_power
from gr_ura.simulate.channel_model import ChannelModel
from gr_ura.simulate.crowd import Crowd
from gr_ura.simulate.montecarlo import generate_stream, run_stream
from gr_ura.simulate.traffic import Traffic
from gr_ura.transmit.packet import encode

N = 10_000
PAPER = ReceiverSettings(algorithm="paper")
PLAIN, PREAMBLE = load_profile("gaussian"), load_profile("gaussian-preamble")
both_waveforms = pytest.mark.parametrize("profile", [PLAIN, PREAMBLE], ids=lambda each: each.name)


def receive(profile, samples, tuning=None):
    receiver = Receiver(profile, tuning)
    return receiver.push(samples) + receiver.flush()


def places(packets):
    return {(packet.payload, packet.start) for packet in packets}


@functools.cache
def crowd(profile=PLAIN, load=30, ebn0_db=5.0, durations=4, payloads=None):
    scenario = Scenario(profile=profile, load=load, ebn0_db=ebn0_db)
    chunks, sent = zip(*generate_stream(scenario, durations, 7, payloads), strict=True)
    return np.hstack(chunks)[0], places(each for some in sent for each in some)


def score(preset, load, ebn0_db, durations, tuning=None, **more):
    profile, tuning = load_profile(preset), tuning or ReceiverSettings()
    scenario = Scenario(profile=profile, load=load, ebn0_db=ebn0_db, settings=tuning, **more)
    return run_stream(scenario, durations, seed=1).score


def white(durations, seed=0):
    return Noise(2.0, seed).add_to(np.zeros(durations * N, np.complex64))


def test_overlapping_searches_open_no_track_twice():
    """Two tracks of one packet would each take the other for interference, and stall a hop."""
    assert score("gaussian@125", 125, 11, 20).pupe < 0.006


class TestWaveform:
    @both_waveforms
    def test_energy_levels_and_sparsity(self, profile):
        book, bits = codebook(profile), np.arange(512) % 3 == 0
        packets = np.array([book.add_pilot(i, book.place_data(i, bits)) for i in range(16)])
        energies = (abs(packets) ** 2).sum(axis=1)
        assert not packets.imag.any()
        assert (np.count_nonzero(packets, axis=1) == 512 + profile.preamble_length).all()
        assert energies.mean() == pytest.approx(N, 1e-5)
        assert energies[1:] / energies[:-1] == pytest.approx(profile.power_ratio ** (1 / 15), 1e-5)
        preambles = packets[:, : profile.preamble_length].real
        assert (preambles**2).sum(axis=1) / energies == pytest.approx(profile.preamble_share, 1e-5)
        assert (np.sign(preambles) == np.sign(preambles[0])).all()

    def test_groups_are_runs_of_indices(self):
        energies = codebook(PLAIN.replace(power_groups=2, power_ratio=3)).relative_powers(range(16))
        assert energies.tolist() == [0.5] * 8 + [1.5] * 8

    @pytest.mark.parametrize(
        ("profile", "amplitude", "digest"),
        [(PLAIN, 4.3859, "fb694c7bcb8404e4"), (PREAMBLE, 4.2068, "dec9e01ef44b1d0a")],
    )
    def test_documented_vector(self, profile, amplitude, digest):
        samples = modulate(profile, bytes.fromhex("000102030405060708090a0bc0")).real
        assert hashlib.sha256(np.sign(samples).astype(np.int8)).hexdigest()[:16] == digest
        assert abs(samples[profile.preamble_length :]).max() == pytest.approx(amplitude, abs=1e-4)

    @pytest.mark.parametrize(
        ("changes", "cause"),
        [
            ({"power_groups": 3}, "does not divide"),
            ({"power_ratio": 0.5}, "power_ratio"),
            ({"preamble_length": 64}, "needs both"),
            ({"preamble_share": 0.1}, "needs both"),
            ({"packet_length": 1000}, "too short"),
            ({"index_bits": 8, "packet_length": 100_000}, "limit"),
        ],
    )
    def test_impossible_profiles(self, changes, cause):
        with pytest.raises(UraError, match=cause):
            PLAIN.replace(**changes)


class TestPaperReceiver:
    def test_search_is_equations_4_and_5(self):
        book, samples = codebook(PREAMBLE), white(2).real[: N + 299]
        norms = np.array([abs(samples[b + book.patterns]).sum(axis=1) for b in range(300)])
        sums = np.correlate(samples, book.preamble)[:300]
        search = PatternSearch(book)
        for found, wanted in (
            (search.by_magnitude(samples, 50), norms.max(axis=1)),
            (search.by_preamble(samples, 50), sums),
        ):
            assert (found.index == norms.argmax(axis=1)).all()
            assert (found.strongest(20).start == 50 + np.argsort(-wanted)[:20]).all()

    @pytest.mark.parametrize(
        ("preset", "load", "ebn0_db"),
        [
            ("gaussian@50", 50, 3.3),
            pytest.param("gaussian@100", 100, 9.0, marks=pytest.mark.slow),
            ("gaussian-preamble@25", 25, 2.4),
        ],
    )
    def test_operating_points(self, preset, load, ebn0_db):
        result = score(preset, load, ebn0_db, 10, PAPER)
        assert result.pupe < 0.05
        assert result.false < 0.03 * result.sent

    def test_inner_window_beats_the_single_window(self):
        nested, single = (
            score("gaussian@75", 75, 5.0, 12, PAPER.replace(inner_window=length)).pupe
            for length in (2, 5)
        )
        assert nested < 0.05 < single

    @pytest.mark.parametrize(("inner", "outer"), [(3, 5), (5, 5), (2, 2)])
    def test_every_window_covers_every_start(self, inner, outer):
        samples, sent = crowd(load=5, ebn0_db=8.0)
        tuning = PAPER.replace(inner_window=inner, outer_window=outer, margin=10)
        assert places(receive(PLAIN, 3e4 * samples, tuning)) >= sent

    def test_cancellation_is_what_carries_the_load(self):
        samples, sent = crowd()
        with_it, without = (
            len(sent & places(receive(PLAIN, samples, PAPER.replace(cancel=cancel))))
            for cancel in (True, False)
        )
        assert without < 0.9 * len(sent) < with_it


class TestDefaultReceiver:
    @pytest.mark.parametrize(
        ("preset", "load", "ebn0_db"),
        [
            pytest.param("gaussian@25", 25, 1.6, marks=pytest.mark.slow),
            ("gaussian@50", 50, 2.9),
            pytest.param("gaussian@75", 75, 4.6, marks=pytest.mark.slow),
            ("gaussian@100", 100, 7.0),
            pytest.param("gaussian@125", 125, 11.0, marks=pytest.mark.slow),
            ("gaussian-preamble@75", 75, 5.0),
            ("gaussian-plus@100", 100, 5.5),
            pytest.param("gaussian-plus@25", 25, 1.5, marks=pytest.mark.slow),
            pytest.param("gaussian-plus@125", 125, 7.0, marks=pytest.mark.slow),
        ],
    )
    def test_operating_points(self, preset, load, ebn0_db):
        result = score(preset, load, ebn0_db, 4 + 1200 // load)
        assert result.pupe < 0.05
        assert result.false <= 2

    @pytest.mark.parametrize("preset", ["gaussian", "gaussian@125", "gaussian-preamble@100"])
    def test_clean_packets_from_first_sample_to_last(self, preset):
        profile = load_profile(preset)
        payloads = [bytes([k]).ljust(13, b"\0") for k in [*range(60), 59]]
        packets = receive(profile, np.concatenate([modulate(profile, each) for each in payloads]))
        assert [(each.payload, each.start) for each in packets] == [
            (payload, k * N) for k, payload in enumerate(payloads)
        ]
        assert len({each.index for each in packets}) == 16
        assert [each.gain for each in packets] == pytest.approx([1] * 61, 1e-4)

    @pytest.mark.parametrize(
        "changes",
        [
            {"index_bits": 0, "power_groups": 1, "packet_length": 2049},
            {"message_bits": 16, "code_length": 128, "index_bits": 6, "packet_length": 3001},
            {"message_bits": 400, "code_length": 1024, "length_byte": True},
        ],
    )
    def test_other_shapes(self, changes):
        profile = PLAIN.replace(**changes)
        samples, sent = crowd(profile, load=3, ebn0_db=12.0)
        assert places(receive(profile, samples)) == sent

    @settings(max_examples=5)
    @given(st.lists(st.integers(0, 5 * N), max_size=8))
    def test_any_chunking(self, cuts):
        samples, receiver = crowd()[0], Receiver(PLAIN)
        packets = [each for part in np.split(samples, sorted(cuts)) for each in receiver.push(part)]
        assert packets + receiver.flush() == receive(PLAIN, samples)

    @both_waveforms
    @pytest.mark.parametrize("scale", [1e-12, 1e-4, 1, 3e4, 1e12])
    def test_scale_noise_and_levels_are_measured(self, profile, scale):
        samples, sent = crowd(profile)
        receiver = Receiver(profile)
        packets = receiver.push(samples * np.float32(scale)) + receiver.flush()
        assert places(packets) == sent
        assert np.median([each.gain.real for each in packets]) / scale == pytest.approx(1, 0.03)
        wanted = noise_power(profile, 5.0) * scale**2
        assert receiver.statistics.noise_power / wanted == pytest.approx(1, 0.07)
        levels = 10 * np.log10(codebook(profile).relative_powers(range(16)))
        errors = [each.ebn0_db - 5 - levels[each.index] for each in packets]
        assert np.median(np.abs(errors)) < 0.7

    @both_waveforms
    @pytest.mark.parametrize("noise", [0, 3])
    def test_packets_that_start_together(self, profile, noise):
        payloads = [bytes([k]).ljust(13, b"\0") for k in range(12)]
        unique = dict(zip(encode(profile, payloads)[0], payloads, strict=True)).values()
        samples = sum(modulate(profile, each) for each in unique) + noise * white(1)
        assert places(receive(profile, samples)) == {(each, 0) for each in unique}

    def test_unequal_links(self):
        assert score("gaussian", 50, 16.0, 10, channel=ChannelModel(power_spread_db=15)).pupe < 0.02

    def test_counting_payloads_with_a_header(self):
        samples, sent = crowd(load=50, payloads=lambda serial: b"node" + serial.to_bytes(8, "big"))
        assert places(receive(PLAIN, samples)) == sent

    def test_bad_samples_are_blanked(self):
        samples, sent = crowd()
        samples = samples.copy()
        samples[15_000:15_600], samples[::997], samples.imag[5] = np.nan, np.inf, np.nan
        receiver = Receiver(PLAIN)
        assert places(receiver.push(samples) + receiver.flush()) == sent
        assert receiver.statistics.blanked == np.count_nonzero(~np.isfinite(samples))

    @pytest.mark.parametrize("profile", [PLAIN, pytest.param(PREAMBLE, marks=pytest.mark.slow)])
    def test_nothing_from_other_signals(self, profile):
        time, noise = np.arange(8 * N), white(8)
        signals = [
            white(60),
            0 * noise,
            0 * noise + 1,
            noise + 30,
            np.exp(0.01j * time),
            noise + 10 * np.cos(1.3 * time),
            np.exp(1e-5j * time**2),
            np.sign(noise.real),
            noise * (time % 3000 < 400),
            noise * abs(noise) ** 4,
            noise * (white(8, seed=1).real > 1.6),
        ]
        assert [receive(profile, each) for each in signals] == [[]] * len(signals)

    def test_picks_up_after_overload(self):
        profile = load_profile("gaussian@75")
        traffic = Traffic(profile, 300, seed=1)
        source, noise = Crowd(traffic, Channel(profile)), Noise(noise_power(profile, 4.6), 1)
        receiver, sent, packets = Receiver(profile), [], []
        for traffic.load in [300] * 8 + [75] * 22:
            samples, started = source.next_duration()
            sent.append(places(started))
            packets += receiver.push(noise.add_to(samples))
        during, after = set().union(*sent[2:7]), set().union(*sent[14:24])
        assert len(during & places(packets)) < 0.1 * len(during)
        assert len(after & places(packets)) > 0.9 * len(after)

    def test_low_effort_tries_less_and_keeps_strong_packets(self):
        samples, attempts, counts = crowd(load=70, ebn0_db=4.0, durations=8)[0], [], []
        for effort in (0, 1):
            receiver = Receiver(PLAIN)
            receiver.effort = effort
            counts.append(len(receiver.push(samples) + receiver.flush()))
            attempts.append(receiver.statistics.attempts)
        assert attempts[0] < attempts[1]
        assert 0 < counts[0] < counts[1]

    def test_residual_is_the_in_phase_noise(self):
        samples, parts = crowd(PREAMBLE)[0], []
        receiver = Receiver(PREAMBLE, on_residual=parts.append)
        receiver.push(samples)
        receiver.flush()
        noise = Noise(noise_power(PREAMBLE, 5.0), 7).add_to(np.zeros_like(samples)).real
        assert np.mean(abs(np.concatenate(parts) - noise) ** 2) < 0.02 * noise.var()

    def test_one_antenna_only(self):
        receiver = Receiver(PLAIN)
        for _ in range(2):
            with pytest.raises(UraError, match="one antenna"):
                receiver.push(np.zeros((2, 100), np.complex64))


class TestDetections:
    @both_waveforms
    def test_detector_tags_each_packet_soon_after_its_end(self, profile):
        samples, sent = crowd(profile, load=4, ebn0_db=8.0)
        samples = np.concatenate([samples, 2.8 * white(1)])
        detector, tags = PatternDetector(profile), []
        for first in range(0, len(samples), 3001):
            found = detector.push(samples[first : first + 3001])
            assert all(first <= sample < first + 3001 for sample, _ in found)
            tags += found
        assert tags == PatternDetector(profile).push(samples)
        assert all(N - 1 <= sample - each.start < 1.25 * N for sample, each in tags)

        receiver = Receiver(profile, ReceiverSettings(redetect=False))
        for _, each in tags:
            receiver.suggest(each)
        assert places(receiver.push(samples) + receiver.flush()) == sent
        assert len(tags) < len(sent) + 15

    @both_waveforms
    def test_false_alarm_rate(self, profile):
        assert 250 < len(PatternDetector(profile, false_alarms=20).push(1e-3 * white(21))) < 550

    @pytest.mark.parametrize("algorithm", ["default", "paper"])
    @pytest.mark.parametrize("gain", [None, 1j])
    def test_without_redetect_only_suggestions_decode(self, algorithm, gain):
        samples = crowd(load=5, ebn0_db=8.0)[0]
        wanted = receive(PLAIN, samples)[::2]
        tuning = ReceiverSettings(algorithm=algorithm, redetect=False)
        assert receive(PLAIN, samples, tuning) == []
        receiver = Receiver(PLAIN, tuning)
        for each in wanted:
            receiver.suggest(Detection(each.start, each.index, gain=gain))
            receiver.suggest(Detection(each.start + 1, each.index, gain=gain))
        assert places(receiver.push(samples) + receiver.flush()) == places(wanted) != set()

    def test_detector_refuses_bad_arguments(self):
        with pytest.raises(UraError, match="Gaussian scheme"):
            PatternDetector(load_profile("fading"))
        with pytest.raises(UraError, match="false_alarms"):
            PatternDetector(PLAIN, false_alarms=0)
