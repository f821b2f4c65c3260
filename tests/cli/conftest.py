import ctypes
import io
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from gnuradio import gr, soapy

from gr_ura.cli.main import main


class Outcome(NamedTuple):
    status: int
    output: bytes
    errors: str

    @property
    def packets(self):
        assert self.status == 0, self.errors
        return [json.loads(line) for line in self.output.splitlines()]

    @property
    def payloads(self):
        return [packet["payload"] for packet in self.packets]

    @property
    def refusal(self):
        assert (self.status, self.output, self.errors.count("\n")) == (2, b"", 1), self.errors
        return self.errors


@pytest.fixture
def ura(tmp_path, monkeypatch, capfdbinary):
    """Runs a command line in this process, in an empty directory."""
    monkeypatch.chdir(tmp_path)

    def run(line, stdin=b""):
        stream = io.BufferedReader(io.BytesIO(stdin)) if isinstance(stdin, bytes) else stdin
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(stream))
        status = main(line.split())
        output, errors = capfdbinary.readouterr()
        return Outcome(status, output, errors.decode())

    return run


def modules_in_reach():
    """The files that SoapySDR would load its drivers from. Listing them loads none."""
    library = ctypes.CDLL(soapy.soapy_python.__file__)
    library.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
    count = ctypes.c_size_t()
    names = library.SoapySDR_listModules(ctypes.byref(count))
    return {Path(os.fsdecode(name)) for name in names[: count.value]}


@pytest.fixture(scope="session")
def drivers(tmp_path_factory):
    """From now on SoapySDR finds no driver but ours, so that no hardware can be touched."""
    directory, prefix = tmp_path_factory.mktemp("soapy"), gr.prefix()
    source, module = Path(__file__).with_name("file_radio.cc"), directory / "file.so"
    flags = ["-std=c++17", "-shared", "-fPIC", f"-I{prefix}/include", f"-L{prefix}/lib"]
    compiler = os.environ.get("CXX", "c++")
    subprocess.run([compiler, *flags, source, "-o", module, "-lSoapySDR"], check=True)
    with pytest.MonkeyPatch.context() as patch:
        for variable in ("SOAPY_SDR_ROOT", "SOAPY_SDR_PLUGIN_PATH"):
            patch.setenv(variable, str(directory))
        assert modules_in_reach() == {module}
        yield


@pytest.fixture
def start(drivers, tmp_path, monkeypatch):
    """Starts a command in a process of its own, for tests that signal it or leave it stuck."""
    monkeypatch.chdir(tmp_path)
    started = []

    def start(line, **constants):
        """`constants` shorten the waits of gr_ura.radios.flowgraph."""
        script = (
            f"import gr_ura.radios.flowgraph as waits; vars(waits).update({constants})\n"
            "import sys; from gr_ura.cli.main import main; sys.exit(main())"
        )
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-c", script, *line.split()]
        started.append(subprocess.Popen(command, text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
