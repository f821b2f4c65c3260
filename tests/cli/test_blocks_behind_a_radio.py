"""A Receiver with its default settings, behind gr-soapy's source."""

import time

import pmt
import pytest
from gnuradio import blocks, gr, soapy, ura
from radios import PAYLOADS, RADIO, air, slot_time

pytestmark = pytest.mark.usefixtures("drivers")
TRANSFER = 131_072  # an RTL-SDR delivers and loses so many samples at a time


def time_errors_across_an_overflow(tmp_path, block, driver):
    slots = [0, 14]
    air([PAYLOADS[0], *[None] * 13, PAYLOADS[1], None]).tofile(tmp_path / "air.cf32")
    arguments = f"path={tmp_path}/air.cf32,overflow_at={TRANSFER},overflow_lost={TRANSFER}"
    receiver, store = getattr(ura, block)(RADIO, 250e3, ppm=2), blocks.message_debug()
    radio = soapy.source(f"driver={driver}", "fc32", 1, arguments, "", [""], [""])
    radio.set_sample_rate(0, 250e3)
    radio.set_frequency(0, 868e6)
    graph = gr.top_block()
    graph.connect(radio, blocks.head(8, 2 * TRANSFER), receiver)
    graph.msg_connect(receiver, "pdus", store, "store")
    graph.start()
    deadline = time.monotonic() + 60
    while store.num_messages() < 2 and time.monotonic() < deadline:
        time.sleep(0.02)
    graph.stop()
    graph.wait()
    packets = [pmt.to_python(pmt.car(store.get_message(k))) for k in range(2)]
    apart = slot_time(slots[1]) - slot_time(slots[0])
    return [abs(packets[1][key] - packets[0][key] - apart) for key in ("time_s", "utc_s")]


@pytest.mark.parametrize(
    ("block", "driver", "within_s"),
    [("receiver", "rtlsdr", 1e-4), ("sic_decoder", "file", 0.1)],
    ids=["a double clock", "no clock"],
)
def test_times_are_right_after_an_overflow(tmp_path, block, driver, within_s):
    # Each packet comes in a single transfer, so one pause of the computer shifts its `utc_s`.
    for _ in range(3):
        time_error, utc_error = time_errors_across_an_overflow(tmp_path, block, driver)
        assert time_error < within_s
        if utc_error < 0.1:
            break
    assert utc_error < 0.1
