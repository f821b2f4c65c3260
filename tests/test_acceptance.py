from gr_ura.receive.sliding.acceptance import AcceptanceThreshold


def after(*hops):
    threshold = AcceptanceThreshold()
    for failures, successes in hops:
        threshold.advance()
        threshold.note(failures, successes)
    return threshold.extra_bits


def test_ordinary_traffic_costs_nothing():
    assert after(*[(80, 90)] * 300) < 0.01


def test_the_bar_is_raised_until_a_first_success():
    assert after() == after(*[(0, 0)] * 300) == 6
    assert after((0, 50)) < 0.2


def test_a_foreign_signal_and_an_empty_channel_raise_the_bar():
    assert after(*[(30, 0)] * 5) > 30
    assert after(*([(1, 0)] + [(0, 0)] * 19) * 30) > 10


def test_a_burst_is_soon_forgiven():
    assert after(*[(5000, 0)] * 3, *[(0, 0.1)] * 100) == after(*[(0, 0.1)] * 100) < 1
