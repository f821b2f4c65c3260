"""What ./run does on other distributions, with stand-ins for their package tools."""

import os
import shutil

import pytest
from installs import ROOT, call

# Nothing is installed, and apt knows no package until it has been updated. Installing fails, which
# ends the run.
TOOLS = {
    "dpkg-query": "exit 1",
    "sudo": 'exec "$@"',
    "apt-get": 'echo "$*" >>apt.log; [ "$1" = update ]',
    "apt-cache": """
        [ -e apt.log ] && [ "$2" != "$ABSENT" ] || exit 0
        printf '%s:\\n  Installed: (none)\\n  Candidate: %s\\n' "$2" "$VERSION"
    """,
}

pytestmark = pytest.mark.skipif(not shutil.which("dpkg"), reason="dpkg compares the versions")


@pytest.fixture
def run_on(tmp_path):
    for name, script in TOOLS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    # All the packages are asked for at once, so that the first installation shows them.
    script = (ROOT / "run").read_text().replace('"${debian_build_packages[@]}")', '"${needed[@]}")')
    (tmp_path / "run").write_text(script)

    def run(version, absent=""):
        path = os.pathsep.join([str(tmp_path), os.defpath])
        variables = {"PATH": path, "CONDA_PREFIX": "", "VERSION": version, "ABSENT": absent}
        output = call("bash", "run", "demo", cwd=tmp_path, status=1, **variables)
        return output, (tmp_path / "apt.log").read_text()

    return run


@pytest.mark.parametrize(
    ("version", "absent", "cause"),
    [
        ("3.10.1.1-2", "", "GNU Radio is 3.10.1.1-2, and gr-ura needs 3.10.5"),
        ("3.8.2.0-14", "", "GNU Radio is 3.8.2.0-14"),
        ("3.10.9.2-1", "pybind11-dev", "has no package pybind11-dev"),
    ],
)
def test_an_unfit_distribution_is_left_as_it_was(run_on, version, absent, cause):
    output, log = run_on(version, absent)
    assert cause in output and "conda" in output
    assert log == "update\n"


@pytest.mark.parametrize("absent", ["", "python3-numba"])
def test_numba_is_left_to_pip_only_where_there_is_no_package(run_on, absent):
    _, log = run_on("3.10.12.0-1", absent)
    assert " gnuradio " in log
    assert ("python3-numba" in log) == (not absent)
