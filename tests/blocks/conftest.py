import pytest

pytest.importorskip("gnuradio.gr")

from flowgraphs import Graph

import gr_ura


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
