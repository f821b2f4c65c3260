import dataclasses

import pytest

import gr_ura
from gr_ura.schemes.fading.taggers import Correlator, Estimator
from streams import crowd, payloads_of, receive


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
