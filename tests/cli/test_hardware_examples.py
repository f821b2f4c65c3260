"""The flowgraphs for real radios are compiled and never run."""

import subprocess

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


def test_grcc_compiles_them(tmp_path):
    files = [str(companion.example(name)) for name in RADIO_BLOCKS]
    grcc = companion.command("grcc", ["-o", str(tmp_path), *files])
    subprocess.run(grcc, env=companion.environment() | {"HOME": str(tmp_path)}, check=True)
    for name, block in RADIO_BLOCKS.items():
        script = (tmp_path / f"{name}.py").read_text()
        compile(script, name, "exec")
        assert block in script
        assert ("live=True" if name.endswith("receive") else "ura.underflow_meter(") in script
    assert "padding=(20 * 131072)" in (tmp_path / "ura_hackrf_transmit.py").read_text()
