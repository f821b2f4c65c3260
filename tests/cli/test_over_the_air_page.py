"""The commands of docs/over-the-air.md, shortened, on drivers with the real ones' habits."""

import re
from pathlib import Path

import numpy as np
import pytest
from radios import PATIENT, add_noise

PAGE = (Path(__file__).parents[2] / "docs" / "over-the-air.md").read_text(encoding="utf-8")
COMMANDS = re.findall(r"^(?:echo (\w+) \| )?gr-ura ((?:transmit|receive|decode) .*)", PAGE, re.M)
SHORTER = {
    "--numbered 100 --interval 0.2": "--numbered 2 --interval 0.1",
    "--link-meter 100": "--link-meter 2",
    "--crowd 6 --seconds 20": "--crowd 2 --seconds 0.06 --channel fading=none",
    " --plot": "",
}

pytestmark = pytest.mark.usefixtures("drivers")


def command(words):
    """The page's one command that has these words, and its input."""
    ((text, line),) = [each for each in COMMANDS if words in " ".join(each)]
    for long, short in SHORTER.items():
        line = line.replace(long, short)
    return line, text.encode()


@pytest.fixture
def through_a_cable(ura, monkeypatch):
    def run(sending, receiving, at_both_ends="", when_sending=""):
        monkeypatch.setenv("FILE_RADIO", "path=air.cf32")
        line, text = command(sending)
        sent = ura(f"{line} {at_both_ends} {when_sending}", text)
        assert sent.status == 0, sent.errors
        samples = np.fromfile("air.cf32", np.complex64)
        busy = np.flatnonzero(samples)
        samples = np.pad(samples[busy[0] : busy[-1]], 20_000)
        samples *= np.exp(2j * np.pi * np.arange(len(samples)) / 8)  # the receiver's tuning
        add_noise(samples, 0.05).tofile("air.cf32")
        line = f"{command(receiving)[0]} {at_both_ends} {PATIENT}"
        return sent, ura(f"{line} --seconds {len(samples) / 2e6}")

    return run


def test_every_command_is_tried():
    """The one for two antennas is in test_driver_habits.py, which has a stand-in for gr-uhd."""
    assert len(COMMANDS) == 7


def test_a_cable(through_a_cable):
    assert "sent 2  received 2  lost 0" in through_a_cable("--numbered", "--link-meter")[1].errors


def test_your_own_message_and_its_recording(through_a_cable, ura):
    received = through_a_cable("c0ffee", "--record")[1]
    assert received.payloads == ["c0ffee" + "00" * 10]
    assert ura(command("decode")[0] + " --ppm 2").payloads == received.payloads


def test_longer_messages_at_the_longest_interval(through_a_cable):
    longer = re.search("`(--set message_bits.*?)`", PAGE)[1]
    received = through_a_cable("c0ffee", "--record", longer, "--interval 20")[1]
    assert received.payloads == ["c0ffee"]


def test_a_crowd(through_a_cable):
    sent, received = through_a_cable("--crowd", "--link-meter")
    assert len(received.packets) > 1
    assert f"\n{len(received.packets)} packets of profile" in sent.errors
