import dataclasses

import numpy as np
import pytest

import gr_ura
from gr_ura.schemes.taggers import Correlator, Estimator
from gr_ura.transmit import message
from streams import crowd, noise, payloads_of, receive


@pytest.fixture(scope="module", params=[("fading", None), ("radio", 1e6)], ids=lambda p: p[0])
def tagged(request):
    profile, rate = gr_ura.load_profile(request.param[0]), request.param[1]
    samples, sent = crowd(profile, 6, 18, 6, samp_rate=rate)
    found = Correlator(profile, samp_rate=rate).push(samples)
    return profile, rate, samples, sent, Estimator(profile, samp_rate=rate).push(samples, found)


def test_tags_are_timely_and_carry_the_gain(tagged):
    profile, rate, _, sent, tags = tagged
    symbol = profile.samples_per_symbol(rate)
    assert all(at < each.start + profile.duration_samples(rate) for at, each in tags)
    errors = [
        abs(each.gain - link.gain[0])
        for _, start, link in sent
        for _, each in tags
        if abs(each.start - start) < symbol / 2
    ]
    assert len(errors) > 0.85 * len(sent)
    assert sorted(errors)[len(errors) // 2] < 0.1


@pytest.mark.parametrize("algorithm", ["default", "paper"])
def test_without_redetection_only_tagged_packets_decode(tagged, algorithm):
    profile, rate, samples, sent, tags = tagged
    assert receive(profile, samples, rate, algorithm=algorithm, redetect=False) == []
    settings = gr_ura.ReceiverSettings(algorithm=algorithm, redetect=False)
    receiver, packets = gr_ura.Receiver(profile, settings, samp_rate=rate), []
    for at, detection in tags:
        packets += receiver.push(samples[receiver.statistics.samples : at])
        receiver.suggest(detection)
    packets += receiver.push(samples[receiver.statistics.samples :]) + receiver.flush()
    assert len(set(payloads_of(packets)) & set(payloads_of(sent))) > 0.85 * len(sent)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"index": 99}, "index"), ({"start": -1e9}, "too late"), ({"start": float("nan")}, "start")],
)
def test_unusable_detections_are_refused(tagged, changes, words):
    profile, rate, *_, tags = tagged
    with pytest.raises(gr_ura.UraError, match=words):
        gr_ura.Receiver(profile, samp_rate=rate).suggest(dataclasses.replace(tags[0][1], **changes))


@pytest.mark.parametrize("algorithm", ["default", "paper"])
@pytest.mark.parametrize("preset", ["fading", "radio"])
def test_without_refinement_the_supplied_gain_decides(preset, algorithm):
    profile = gr_ura.load_profile(preset)
    samples, sent = crowd(profile, 2, 10, 3, channel=gr_ura.ChannelModel(fading="none"))
    indices = message.split(profile, [each.payload for each in sent])[0].tolist()

    def delivered(factor, refine_gains):
        settings = {"algorithm": algorithm, "redetect": False, "refine_gains": refine_gains}
        receiver = gr_ura.Receiver(profile, gr_ura.ReceiverSettings(**settings))
        for index, (_, start, link) in zip(indices, sent, strict=True):
            gain, offset_hz = factor * link.gain[0], link.oscillator.offset_hz
            receiver.suggest(gr_ura.Detection(start, index, 0, gain, offset_hz))
        return payloads_of(receiver.push(samples) + receiver.flush())

    assert delivered(1, False) == delivered(1j, True) == payloads_of(sent) != []
    assert delivered(1j, False) == delivered(0, False) == []


@pytest.mark.parametrize("preset", ["fading", "radio"])
def test_the_estimator_is_lmmse_and_not_least_squares(preset):
    """On noise, the gains' variance is that of their estimates, so LMMSE shrinks them much."""
    profile, samples = gr_ura.load_profile(preset), noise(60_000)
    found = Correlator(profile, false_alarms=20).push(samples)
    tags = Estimator(profile).push(samples, found)
    ratio = np.mean([d.metric for _, d in tags]) / np.mean([d.metric for _, d in found])
    assert len(tags) > 15
    assert 0.6 < ratio < 0.9


def test_a_probe_sees_correlations_and_llrs_and_changes_nothing(tagged):
    profile, rate, samples, sent, _ = tagged
    seen = {"correlations": [], "llrs": []}
    receiver = gr_ura.Receiver(profile, samp_rate=rate, probe=lambda k, v: seen[k].append(v))
    packets = receiver.push(samples) + receiver.flush()
    assert packets == receive(profile, samples, rate)
    starts, metrics = (
        np.hstack([each[k] for each in seen["correlations"]]) for k in ("start", "metric")
    )
    assert min(abs(each.start - starts[metrics.argmax()]) for each in sent) < 3
    assert sum(each["decoded"].sum() for each in seen["llrs"]) >= len(packets) > 0
