"""The flowgraphs for real radios. Those that use gr-soapy also run, on file_radio.cc's drivers."""

import runpy
import subprocess
import time

import numpy as np
import pytest
from radios import through_a_cable

from gr_ura.cli import companion

RADIO_BLOCKS = {
    "ura_usrp_transmit": "uhd.usrp_sink",
    "ura_usrp_receive": "uhd.usrp_source",
    "ura_hackrf_transmit": "soapy.sink",
    "ura_hackrf_receive": "soapy.source",
    "ura_pluto_transmit": "iio.fmcomms2_sink",
    "ura_pluto_receive": "iio.fmcomms2_source",
    "ura_rtlsdr_receive": "soapy.source",
}


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    directory = tmp_path_factory.mktemp("hardware")
    files = [str(companion.example(name)) for name in RADIO_BLOCKS]
    grcc = companion.command("grcc", ["-o", str(directory), *files])
    subprocess.run(grcc, env=companion.environment(), check=True)
    return {name: directory / f"{name}.py" for name in RADIO_BLOCKS}


def test_grcc_compiles_them(scripts):
    for name, block in RADIO_BLOCKS.items():
        script = scripts[name].read_text()
        compile(script, name, "exec")
        assert block in script
        assert ("live=True" if name.endswith("receive") else "ura.underflow_meter(") in script


@pytest.mark.parametrize("name", [name for name in RADIO_BLOCKS if name.endswith("transmit")])
def test_a_transmitter_is_tuned_off_the_carrier_and_keeps_a_duty_cycle(scripts, name):
    script = scripts[name].read_text()
    assert "offset = 250e3" in script and "carrier - offset" in script
    assert "self.connect((self.shift, 0), (self.radio, 0))" in script
    assert "interval=0" in script and "1 if interval else 0.01" in script


def test_a_hackrfs_last_packet_reaches_an_rtl_sdr_that_overflows(
    scripts, drivers, tmp_path, monkeypatch
):
    def make(name, arguments):
        monkeypatch.setenv("FILE_RADIO", f"path={tmp_path / name}.cf32{arguments}")
        return runpy.run_path(str(scripts[name]))[name]()

    sender = scripts["ura_hackrf_transmit"]
    sender.write_text(sender.read_text().replace("count=0", "count=1"))
    graph = make("ura_hackrf_transmit", ",patient=1")
    graph.run()
    sent = np.fromfile(tmp_path / "ura_hackrf_transmit.cf32", np.complex64)
    sender = "hackrf", graph.radio.get_frequency(0), 2e6, graph.radio.get_gain(0)
    samples = through_a_cable(sent, sender, 868.05e6, 2e6)
    samples = np.hstack([np.resize(samples[:30_000], 600_000), samples])  # noise comes first
    samples.tofile(tmp_path / "ura_rtlsdr_receive.cf32")

    graph = make("ura_rtlsdr_receive", ",overflow_at=400000,overflow_lost=150000")
    graph.start()
    while graph.radio.nitems_written(0) < len(samples) + 200_000:
        time.sleep(0.05)
    graph.stop()
    graph.wait()
    assert graph.meter.statistics()["received"] == 1
    totals = graph.receiver.statistics()
    assert totals["lost_samples"] - totals["dropped"] == 150_000
