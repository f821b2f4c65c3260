"""Installing as a user would, and using the result from outside the checkout."""

import json
import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
BASE_PYTHON = Path(sys.base_prefix, "bin", "python3")
COMPILED_LATE = "lib/**/gr_ura/**/__pycache__/*.nbc"
PAYLOAD = "c0ffee" + "00" * 10


def users_environment(**variables):
    """Without the checkout's virtual environment, or any other hint at where gr-ura is."""
    hints = ("PYTHONPATH", "GRC_BLOCKS_PATH", "VIRTUAL_ENV")
    kept = {name: value for name, value in os.environ.items() if name not in hints}
    path = [each for each in os.get_exec_path() if not Path(each).is_relative_to(ROOT)]
    return kept | {"PATH": os.pathsep.join(path)} | {k: str(v) for k, v in variables.items()}


def call(*command, cwd, stdin=None, status=0, **variables):
    """Standard output and error together."""
    result = subprocess.run(
        command,
        cwd=cwd,
        env=users_environment(**variables),
        input=stdin,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert result.returncode == status, result.stdout
    return result.stdout


def make_archive(directory):
    script = "import sys, scikit_build_core.build as backend; backend.build_sdist(sys.argv[1])"
    call(sys.executable, "-c", script, directory, cwd=ROOT)
    (archive,) = directory.glob("*.tar.gz")
    return archive


def unpack(archive, directory):
    call("tar", "-xzf", archive, "--strip-components=1", cwd=directory)
    with tarfile.open(archive) as members:
        return [name.partition("/")[2] for name in members.getnames()]


def pip_install(what, directory, **variables):
    """Into a new environment that sees GNU Radio. Returns its `gr-ura`."""
    venv = directory / "venv"
    call(BASE_PYTHON, "-m", "venv", "--system-site-packages", "--without-pip", venv, cwd=directory)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python", "install"]
    call(*pip, "--no-compile", what, cwd=directory, **variables)
    assert not list(venv.glob("lib/*/site-packages/numpy")), "pip replaced NumPy"
    return venv / "bin/gr-ura"


def examine(gr_ura, directory):
    """The doctor's report, for which it compiles and runs the demo."""
    report = call(gr_ura, "doctor", cwd=directory)
    assert re.search(r"ok +loopback +a flowgraph decoded", report)
    assert f" in {gr_ura.parents[1]}" in re.search(r"ok +gr-ura .*", report)[0]
    return report


def decode_without_compiling(gr_ura, directory):
    cache = directory / "numba"
    for name, options in {"a": [], "b": ["--profile=radio-short", "--samp-rate=2.4M"]}.items():
        file = f"{name}.sigmf-meta"
        call(gr_ura, "encode", "-o", file, *options, stdin=PAYLOAD, cwd=directory)
        lines = call(gr_ura, "decode", file, cwd=directory, NUMBA_CACHE_DIR=cache).splitlines()
        assert [json.loads(line)["payload"] for line in lines if line.startswith("{")] == [PAYLOAD]
    assert cache.is_dir() and not [*cache.rglob("*.nbc"), *gr_ura.parents[1].glob(COMPILED_LATE)]


def try_out(gr_ura, directory):
    """Run the demo, decode a file and compile an example. Returns the doctor's report."""
    decode_without_compiling(gr_ura, directory)
    report = examine(gr_ura, directory)

    output = call(gr_ura, "grcc", "--example", "ura_stages", cwd=directory)
    assert "overwritten" not in output
    assert "ura.sic_decoder(" in (directory / "ura_stages.py").read_text()
    return report
