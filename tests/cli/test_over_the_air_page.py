"""The commands of docs/over-the-air.md, shortened, on drivers with the real ones' habits."""

import re
from pathlib import Path

import numpy as np
import pytest
from radios import through_a_cable, tuning_in

PAGE = (Path(__file__).parents[2] / "docs" / "over-the-air.md").read_text(encoding="utf-8")
COMMANDS = re.findall(r"^(?:echo (\w+) \| )?gr-ura ((?:transmit|receive|decode) .*)", PAGE, re.M)
SHORTER = {
    "--numbered 20": "--numbered 2 --interval 0",
    "--crowd 6": "--crowd 2 --seconds 0.06 --channel fading=none",
    " --plot": "",
}
SENDERS = ["hackrf", "plutosdr", "uhd"]
RECEIVERS = ["hackrf", "airspy", "sdrplay", "rtlsdr", "plutosdr", "uhd"]

pytestmark = pytest.mark.usefixtures("drivers")


def command(words, device=None):
    """The page's one command that has these words, and its input."""
    ((text, line),) = [each for each in COMMANDS if words in " ".join(each)]
    for long, short in SHORTER.items():
        line = line.replace(long, short)
    return re.sub(r"--device \w+", f"--device {device}", line) if device else line, text.encode()


@pytest.fixture
def send(ura, monkeypatch):
    def run(words, options="", device=None):
        monkeypatch.setenv("FILE_RADIO", "path=sent.cf32,patient=1")
        line, text = command(words, device)
        sent = ura(f"{line} {options}", text)
        assert sent.status == 0, sent.errors
        return sent

    return run


@pytest.fixture
def receive(ura, monkeypatch):
    def run(sent, words, options="", device=None):
        tuning = 868.05e6, 2.5e6 if device == "airspy" else 2e6
        samples = np.fromfile("sent.cf32", np.complex64)
        samples = through_a_cable(samples, tuning_in(sent.errors), *tuning)
        samples.tofile("air.cf32")
        monkeypatch.setenv("FILE_RADIO", "path=air.cf32")
        line = f"{command(words, device)[0]} {options} --backlog 60"
        received = ura(f"{line} --seconds {len(samples) / tuning[1]}")
        assert tuning_in(received.errors)[1:3] == tuning
        return received

    return run


def test_every_command_and_radio_is_tried():
    """The one for two antennas is in test_driver_habits.py, which has a stand-in for gr-uhd."""
    assert len(COMMANDS) == 7
    listed = re.findall(r"^\| [\w ,-]+ \| `(\w+)` \|", PAGE.partition("## 1.")[0], re.M)
    assert set(listed) == set(RECEIVERS)


@pytest.mark.parametrize(
    ("sender", "receivers"),
    [
        *zip(SENDERS, [RECEIVERS[:2], RECEIVERS[2:4], RECEIVERS[4:]], strict=True),
        *(pytest.param(sender, RECEIVERS, marks=pytest.mark.slow) for sender in SENDERS),
    ],
)
def test_a_cable_with_default_gains_and_tuning(send, receive, sender, receivers):
    sent = send("--numbered", device=sender)
    for device in receivers:
        received = receive(sent, "--link-meter", device=device)
        assert "sent 2  received 2  lost 0  false 0  repeated 0" in received.errors
        assert all(packet["ebn0_db"] > 12 for packet in received.packets)


def test_your_own_message_and_its_recording(send, receive, ura):
    received = receive(send("c0ffee"), "--record")
    assert received.payloads == ["c0ffee" + "00" * 10]
    assert ura(command("decode")[0]).payloads == received.payloads


def test_longer_messages_at_the_longest_interval(send, receive):
    longer = re.search("`(--set message_bits.*?)`", PAGE)[1]
    assert receive(send("c0ffee", f"{longer} --interval 20"), "--record", longer).payloads == [
        "c0ffee"
    ]


def test_a_crowd(send, receive):
    received = receive(sent := send("--crowd"), "--link-meter")
    assert len(received.packets) > 1
    assert f"\n{len(received.packets)} packets of profile" in sent.errors
