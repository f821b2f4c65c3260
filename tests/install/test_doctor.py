"""Real faults, set up in a copy of the installed package or ahead of it on the path."""

import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from installs import BASE_PYTHON, call

import gr_ura
from gr_ura.cli import companion
from gr_ura.cli.main import main
from gr_ura.cli.requirements import REQUIREMENTS, install_command

MAIN = "import sys; from gr_ura.cli.main import main; sys.exit(main())"


@pytest.fixture
def site(tmp_path):
    """A directory of packages with a copy of gr-ura, which tests may damage."""
    site = tmp_path / "site"
    for part in (Path(gr_ura.__file__).parent, companion.package_directory()):
        shutil.copytree(part, site / "gr_ura", dirs_exist_ok=True)
    alias = Path(pytest.importorskip("gnuradio.ura").__file__).parent
    shutil.copytree(alias, site / "gnuradio/ura")
    return site


def doctor(site, *options, status, python=BASE_PYTHON, **variables):
    command = [python, "-c", MAIN, "doctor", *options]
    report = call(*command, cwd=site.parent, status=status, PYTHONPATH=site, **variables)
    assert "Traceback" not in report or "| Traceback" in report
    return report


def test_a_sound_installation(capsys):
    assert main(["doctor", "--no-loopback"]) == 0
    report = capsys.readouterr().out
    assert re.search(rf"ok +numpy +{re.escape(np.__version__)}", report)
    for subject in ["Python", "GNU Radio", "instructions", "BLAS", "blocks", "Companion"]:
        assert re.search(rf"^(ok|note) +{subject} ", report, re.M)


def test_a_python_without_packages(site):
    call(BASE_PYTHON, "-m", "venv", "--without-pip", "bare", cwd=site.parent)
    python = site.parent / "bare/bin/python"
    report = doctor(site, status=1, python=python)
    assert re.search(r"FAULT +numba +is missing\n.*-m pip install 'numba>=0.56'", report)
    assert re.search("note +matplotlib +is missing", report)
    command = [python, "-c", MAIN, "decode", "x.cf32"]
    refusal = call(*command, cwd=site.parent, status=2, PYTHONPATH=site)
    assert refusal.count("\n") == 1 and "needs the Python package" in refusal


def test_a_numpy_that_hides_the_systems(site):
    """The same NumPy under a version number that Numba refuses."""
    real = Path(np.__file__).parent
    shutil.copytree(real, site / "numpy", copy_function=os.symlink)
    (site / "numpy/__init__.py").unlink()
    text = (real / "__init__.py").read_text()
    (site / "numpy/__init__.py").write_text(text + "\n__version__ = '9.0.0'\n")
    report = doctor(site, status=1, PYTHONDONTWRITEBYTECODE=1)
    assert re.search(r"FAULT +numba +fails to import.*\n.*hides.*\n.*pip uninstall numpy", report)


def test_kernels_built_for_another_python(site):
    (kernels,) = site.glob("gr_ura/_kernels*")
    kernels.rename(kernels.with_name("_kernels.cpython-39-x86_64-linux-gnu.so"))
    assert re.search(r"FAULT +kernels .*\n.*Build gr-ura for this Python", doctor(site, status=1))


def test_another_versions_definitions(site):
    old = site.parent / "old blocks"
    old.mkdir()
    (old / "ura_noise.block.yml").write_text("id: ura_noise\n")
    report = doctor(site, status=1, GRC_BLOCKS_PATH=old)
    assert re.search(rf"FAULT +blocks .* in {old}\n.*rm '{old}'/ura_", report)


def test_a_broken_block_fails_the_loopback(site):
    (site / "gr_ura/blocks/simulate/crowd_source.py").write_text("import os; os.abort()")
    assert re.search("FAULT +loopback +gr-ura demo failed, with status -6", doctor(site, status=1))


def test_no_directory_for_numbas_cache(site):
    """Files stand where the directories would be, since permissions do not stop root."""
    for package in list(site.glob("gr_ura/**/__init__.py")):
        shutil.rmtree(package.with_name("__pycache__"), ignore_errors=True)
        package.with_name("__pycache__").touch()
    script = "import gr_ura.frontend.hops"
    homeless = {"XDG_CACHE_HOME": os.devnull, "NUMBA_CACHE_DIR": ""}
    call(BASE_PYTHON, "-c", script, cwd=site, **homeless)
    assert "Set NUMBA_CACHE_DIR" in doctor(site, "--no-loopback", status=0, **homeless)
    cache = site.parent / "cache"
    at_home = homeless | {"XDG_CACHE_HOME": cache}
    assert "Numba's cache" not in doctor(site, "--no-loopback", status=0, **at_home)
    assert (cache / "numba").is_dir()


@pytest.mark.skipif(
    not (reference := list(Path("/usr/lib").glob("*/blas/libblas.so.3")))
    or sys.base_prefix != "/usr",
    reason="needs Debian's NumPy and reference BLAS",
)
def test_a_slow_blas(site):
    path = f"{reference[0].parent}:{reference[0].parents[1]}/lapack"
    report = doctor(site, "--no-loopback", status=0, LD_LIBRARY_PATH=path)
    assert re.search(r"note +BLAS .*slow\n.*libopenblas", report)


def test_no_bindings_for_gtk(site):
    (site / "gi.py").write_text("raise ImportError")
    assert "install gir1.2-gtk-3.0" in doctor(site, "--no-loopback", status=0)


@pytest.mark.skipif(not Path("/etc/debian_version").exists(), reason="the advice is Debian's")
@pytest.mark.parametrize("has_pip", [True, False])
def test_debians_python_gets_pip_before_it_is_told_to_use_it(monkeypatch, has_pip):
    monkeypatch.setattr(sys, "executable", "/usr/bin/python3")
    monkeypatch.setattr(sys, "prefix", "/usr")
    monkeypatch.setattr("importlib.util.find_spec", lambda _: has_pip)
    wanted = [each for each in REQUIREMENTS if each.name in ("tqdm", "sigmf")]
    apt, pip = install_command(wanted, Path("/site")).split(" && ")
    assert apt == "sudo apt-get install python3-tqdm" + " python3-pip" * (not has_pip)
    assert pip == "sudo /usr/bin/python3 -m pip install --no-deps --target /site 'sigmf>=1.2.5'"
