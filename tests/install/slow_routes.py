"""./run and pip's routes exactly as users take them, each with a build of its own.

Too slow for CI: ./run test tests/install/slow_routes.py
"""

import sys

import pytest
from installs import ROOT, call, make_archive, pip_install, try_out

pytestmark = pytest.mark.timeout(1800)


def test_wheel(tmp_path):
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    try_out(pip_install(wheel, tmp_path), tmp_path)


def test_source_archive(tmp_path):
    try_out(pip_install(make_archive(tmp_path), tmp_path), tmp_path)


def test_git_url(tmp_path):
    """This installs the last commit."""
    try_out(pip_install(f"git+{ROOT.as_uri()}", tmp_path), tmp_path)


def test_run_in_a_path_with_spaces_from_another_directory(tmp_path):
    checkout = tmp_path / "my checkout"
    call("git", "clone", ROOT, checkout, cwd=tmp_path)
    run = checkout / "run"
    output = call(run, "demo", "--durations", "2", cwd=tmp_path)
    assert "run: building" in output and "samples/s" in output
    assert call("git", "status", "--porcelain", cwd=checkout) == ""

    (tmp_path / "link").symlink_to(run)
    call("./link", "grcc", "--example", "ura_stages", cwd=tmp_path)
    assert (tmp_path / "ura_stages.py").exists()

    ask = ["python", "-c", "from gr_ura import _kernels; print(_kernels.instruction_set())"]
    before = call(run, *ask, cwd=tmp_path)
    assert "run:" not in before
    source = checkout / "lib/instruction_set.cc"
    source.write_text(source.read_text().replace("[selection()]", '[selection()] + "!"'))
    assert call(run, *ask, cwd=tmp_path).endswith(before.strip() + "!\n")
