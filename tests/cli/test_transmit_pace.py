"""How often `transmit` sends, and what it says that it has sent."""

import os
import re
import signal
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from radios import PAYLOADS, tuning_in

import gr_ura
from gr_ura.blocks.transmit.source import highest_amplitude
from gr_ura.cli.commands import transmit
from gr_ura.transmit.duty_cycle import least_interval_s

SHORT = gr_ura.load_profile("radio-short")
FILE = "--device file,path=air.cf32 --carrier 868.3M --samp-rate 500k"

pytestmark = pytest.mark.usefixtures("drivers")


def air_time_s(rate):
    """From the first sample of a packet to the last of any."""
    busy = np.flatnonzero(np.fromfile("air.cf32", np.complex64))
    return (busy[-1] - busy[0]) / rate


@given(st.floats(300, 1e6), st.sampled_from([0.001, 0.01, 0.1]), st.floats(-2e-4, 2e-4))
def test_no_hour_holds_more_than_its_share_whatever_the_crystal(symbol_rate, share, error):
    profile = SHORT.replace(symbol_rate=symbol_rate * 3)
    air_s = profile.waveform_samples() / profile.sample_rate() * (1 + error)
    interval_s = least_interval_s(profile, None, share) * (1 + error)
    whole, rest_s = divmod(3600, interval_s)
    assert whole * air_s + min(air_s, rest_s) <= share * 3600 * (1 + 1e-12)
    assert (whole + 3) * air_s > share * 3600


def test_the_default_pace_holds_within_a_run_and_until_the_next(ura):
    began = time.monotonic()
    errors = ura(f"transmit {FILE}", "\n".join(PAYLOADS[:2]).encode()).errors
    assert time.monotonic() - began > 2 * 1.93
    assert air_time_s(500e3) == pytest.approx(1.934 + 0.019, abs=0.002)
    assert errors.count("one every 1.93 s, to stay within 1% of any hour; --interval") == 1
    assert f"2 packets of profile {SHORT}" in errors


def test_a_chips_packets_go_out_at_their_own_lengths_and_pace(ura):
    payloads = ["01", "ab" * 13]
    errors = ura(f"transmit {FILE} --profile radio-gmsk", "\n".join(payloads).encode()).errors
    assert air_time_s(500e3) == pytest.approx(0.605 + 0.010, abs=0.003)
    tuning = f"--samp-rate 500k --tuning-offset {868.3e6 - tuning_in(errors)[1]:.0f}"
    outcome = ura(f"decode air.cf32 --profile radio-gmsk {tuning}")
    assert outcome.payloads == payloads


def test_a_long_list_at_the_users_pace_goes_out_whole_and_never_overlaps(ura):
    errors = ura(f"transmit {FILE} --numbered 80 --interval 0.001").errors
    assert -0.002 < air_time_s(500e3) - 80 * SHORT.waveform_samples() / 250e3 < 0.5
    assert "\n80 packets of profile" in errors
    assert "wait" not in errors and "not sent" not in errors


def test_a_crowd_ends_by_itself(ura, monkeypatch):
    assert transmit._CROWD_S < 36
    monkeypatch.setattr(transmit, "_CROWD_S", 0.2)
    outcome = ura(f"transmit {FILE.replace('file', 'uhd')} --crowd 6")
    assert outcome.status == 0 and "gain 49 dB" in outcome.errors
    assert " 0 samples clipped" in outcome.errors
    assert 0.1 < air_time_s(500e3) < 0.25


@pytest.mark.parametrize(
    ("device", "number"),
    [("hackrf", signal.SIGTERM), ("hackrf --samp-rate 1M", signal.SIGINT), ("uhd", signal.SIGHUP)],
)
def test_after_a_signal_the_count_is_of_what_went_out(start, monkeypatch, device, number):
    """At 1 MS/s a HackRF holds more than a signal leaves time for."""
    monkeypatch.setenv("FILE_RADIO", "path=air.cf32")
    process = start(f"transmit --device {device} --carrier 868.3M --numbered 5000 --interval 0")
    greeting = next(line for line in process.stderr if "sending profile" in line)
    while not (os.path.exists("air.cf32") and np.fromfile("air.cf32", np.complex64).any()):
        time.sleep(0.2)
    process.send_signal(number)
    errors = process.stderr.read()
    sent = int(re.search(r"interrupted: (\d+) packets? of", errors)[1])
    doubtful = sum(map(int, re.findall(r"(\d+) more may have gone out", errors)))
    assert f"\n{5000 - sent - doubtful:,} packets not sent" in errors
    # By their energy, since an underflow may split one. The I rail has half of it, and no image.
    energy = 2 * np.square(np.fromfile("air.cf32", np.complex64).real).sum(dtype=float)
    rate = tuning_in(greeting)[2]
    on_the_air = energy / (0.7 / highest_amplitude(SHORT)) ** 2 / SHORT.duration_samples(rate)
    assert sent - 0.3 < on_the_air < sent + doubtful + 0.3, errors
    assert sent > doubtful or "underflow" in errors, errors
