"""Which counters are accepted, and what the state file costs."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateways import frames

import state as state_module  # isort: skip
from state import State  # isort: skip

IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None  # where a commit is quick
COUNTERS = st.one_of(*(st.integers(low, low + 5) for low in (0, 1021, 2**24 - 6)))


def accept(state, pairs, message=None):
    return state.accept((frames.Reading(*pair, 0), message or str(pair)) for pair in pairs)


def waiting(state):
    return [each.message for each in state.next_waiting(0, 10**6, set())[0]]


@settings(max_examples=15)
@given(st.lists(st.lists(st.tuples(st.sampled_from([0, 65535]), COUNTERS)), max_size=4))
def test_each_counter_is_accepted_once_in_any_order_and_across_restarts(runs):
    with tempfile.TemporaryDirectory(dir=IN_MEMORY) as directory:
        for pairs in runs:
            with closing(State(Path(directory, "state.db"), 10**7)) as state:
                accept(state, pairs)
        with closing(State(Path(directory, "state.db"), 10**7)) as state:
            assert waiting(state) == list(dict.fromkeys(str(p) for pairs in runs for p in pairs))


def test_a_counter_is_not_used_up_if_its_reading_finds_no_room(tmp_path):
    with closing(State(tmp_path / "state.db", 10**6)) as state:
        with pytest.raises(sqlite3.OperationalError, match="full"):
            accept(state, [(7, 1), (7, 2)], "x" * 600_000)
        assert (state.waiting, waiting(state)) == (0, [])
        assert accept(state, [(7, 1), (7, 2)]) == 2


def test_the_manuals_sizes_hold(tmp_path):
    """Counters take 2.7 MB, 4,000 MB hold 30 million readings, and the reserve lasts."""

    def bytes_of(kind):
        return state._value(f"PRAGMA {kind}_count") * state._page_bytes

    with closing(State(tmp_path / "state.db", 10**8)) as state:
        for first in range(0, 2**24, 2**20):
            accept(state, [(7, counter) for counter in range(first, first + 2**20, 1000)], "-")
            state.remove(state.next_waiting(0, 10**6, set())[0])
        before = bytes_of("page") - bytes_of("freelist")
        assert before < 2.7e6
        message = (
            '{"sensor": 1234, "counter": 1234567, "value": -12345, '
            '"utc": "2025-03-02T09:30:00.125Z", "ebn0_db": 21.4}'
        )
        accept(state, [(1234, counter) for counter in range(10_000)], message)
        each = (bytes_of("page") - bytes_of("freelist") - before) / 10_000
        assert each < 4000e6 / 30e6
        assert bytes_of("freelist") > 2000 * each


def test_a_search_goes_on_past_any_number_of_barred_readings(tmp_path, monkeypatch):
    monkeypatch.setattr(state_module, "_LONGEST_SCAN", 7)
    pairs = [(8 if counter % 23 < 19 else 7, counter) for counter in range(100)]
    with closing(State(tmp_path / "state.db", 10**7)) as state:
        accept(state, pairs)
        found, after = [], 0
        while after < state.last_id:
            batch, after = state.next_waiting(after, 3, {8})
            found += [each.message for each in batch]
    assert found == [str(pair) for pair in pairs if pair[0] == 7]
