import gc
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import gr_ura
from gr_ura import _kernels
from gr_ura.profile.schemes import plugins

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# Under nohup, or in a shell's background job, the commands that tests start would inherit an
# ignored signal. They do not inherit a handler.
for number in (signal.SIGHUP, signal.SIGINT):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


@pytest.fixture(scope="module", autouse=True)
def quick_collections():
    """Closing a radio runs the garbage collector, which would walk all that Numba has made."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def fading():
    return gr_ura.load_profile("fading")


@pytest.fixture(scope="module", params=_kernels.supported_instruction_sets())
def instruction_set(request):
    fastest = _kernels.instruction_set()
    _kernels.select_instruction_set(request.param)
    yield
    _kernels.select_instruction_set(fastest)


@pytest.fixture(scope="session")
def example_plugin_site(tmp_path_factory):
    """A directory into which pip has installed examples/plugin."""
    root = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(Path(__file__).parents[1] / "examples/plugin", root / "source")
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    command = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", root / "site"]
    subprocess.run([*command, source], check=True)
    return root / "site"


@pytest.fixture
def install_plugins(monkeypatch):
    """Puts a directory of plug-ins on the path for one test."""

    def install(site):
        monkeypatch.syspath_prepend(site)
        plugins.cache_clear()
        return site

    yield install
    plugins.cache_clear()


@pytest.fixture
def example_plugin(install_plugins, example_plugin_site):
    return install_plugins(example_plugin_site)
