import pytest

pytest.importorskip("gnuradio.gr")

from flowgraphs import Graph
from gnuradio.grc.core.platform import Platform

import gr_ura
from gr_ura.cli import companion, gnu_radio


@pytest.fixture
def graph():
    graph = Graph()
    yield graph
    graph.stop()
    graph.wait()


@pytest.fixture(scope="session")
def radio():
    return gr_ura.load_profile("radio")


@pytest.fixture(scope="session")
def framed():
    """A small synchronous profile with several antennas."""
    return gr_ura.load_profile("mimo8", index_bits=10, antennas=4)


@pytest.fixture(scope="session")
def platform():
    """Companion's core, with our blocks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRC_BLOCKS_PATH", str(companion.installed("grc")))
        platform = Platform(**gnu_radio.configuration())
        platform.build_library()
    return platform


@pytest.fixture(scope="session")
def application(tmp_path_factory):
    """Qt without a display, and without the user's saved window sizes."""
    from PyQt5.QtCore import QSettings
    from PyQt5.QtWidgets import QApplication

    directory = str(tmp_path_factory.mktemp("qt"))
    QSettings.setPath(QSettings.NativeFormat, QSettings.UserScope, directory)
    return QApplication(["test", "-platform", "offscreen"])
