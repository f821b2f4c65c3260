"""The gateway's SQLite file: the counters that it has accepted, and the readings that wait."""

import sqlite3
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from frames import Reading

_VERSION = 1  # gr-ura 0.1.0 wrote version 0
_TABLES = (
    # One bit for each counter. A gateway of version 0 cannot read this, so it stops at once.
    "CREATE TABLE seen (sensor, block, bits, PRIMARY KEY (sensor, block)) WITHOUT ROWID",
    "CREATE TABLE refused_up_to (sensor INTEGER PRIMARY KEY, counter)",
    "CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, sensor, message)",
)
_BLOCK = 1024  # counters in a row of `seen`
_VERSION_0_WINDOW = 32  # it refused every counter this far or more below a sensor's highest
_RESERVE_BYTES = 500_000  # A transaction changes at most 100 pages, which is less than this.
_LONGEST_SCAN = 100_000  # A search covers at most this many rows, so new readings need not wait.


class Waiting(NamedTuple):
    id: int
    sensor: int
    message: str


class State:
    """Any thread may use it. A change that finds no room raises OperationalError and is undone."""

    def __init__(self, path: Path, limit_bytes: int) -> None:
        self._lock = threading.Lock()
        self._database = database = sqlite3.connect(path, timeout=1, check_same_thread=False)
        # A second gateway would publish the same outbox.
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        if (version := self._value("PRAGMA user_version")) > _VERSION:
            raise ValueError(f"{path} was written by a later gateway")
        # A persistent journal, unlike a write-ahead log, lets us empty the outbox on a full disk.
        database.executescript("PRAGMA journal_mode = PERSIST; PRAGMA synchronous = FULL")
        with database:
            database.execute("BEGIN EXCLUSIVE")
            if version == 0:
                self._migrate()
        self._journal = Path(f"{path.resolve()}-journal")
        self._page_bytes = self._value("PRAGMA page_size")
        database.execute(f"PRAGMA max_page_count = {limit_bytes // self._page_bytes}")
        self._reserve_room()
        self.waiting = self._value("SELECT count(*) FROM outbox")
        self.last_id = self._value("SELECT max(id) FROM outbox")

    def accept(self, readings: Iterable[tuple[Reading, str]]) -> int:
        """Save each new reading's message and counter in one transaction. Return how many."""
        insert = "INSERT INTO outbox (sensor, message) VALUES (?, ?)"
        with self._lock:
            with self._database as database:
                ids = [
                    database.execute(insert, [reading.sensor, message]).lastrowid or 0
                    for reading, message in readings
                    if self._mark_if_new(reading.sensor, reading.counter)
                ]
            self.waiting += len(ids)
            self.last_id = max([self.last_id, *ids])
            self._reserve_room()
        return len(ids)

    def next_waiting(self, after: int, most: int, barred: set[int]) -> tuple[list[Waiting], int]:
        """Return the oldest readings after an id, but none of `barred`, and where we stopped."""
        query = (
            "SELECT id, sensor, message FROM outbox WHERE id > ? AND id <= ? "
            f"AND sensor NOT IN ({','.join(map(str, barred))}) ORDER BY id LIMIT ?"
        )
        with self._lock:
            end = min(after + _LONGEST_SCAN, self.last_id)
            found = [Waiting(*row) for row in self._database.execute(query, [after, end, most])]
        return found, found[-1].id if found else end

    def remove(self, taken: list[Waiting]) -> None:
        with self._lock:
            with self._database as database:
                database.executemany("DELETE FROM outbox WHERE id = ?", [[r.id] for r in taken])
            self.waiting -= len(taken)

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def _mark_if_new(self, sensor: int, counter: int) -> bool:
        query = "SELECT 1 FROM refused_up_to WHERE sensor = ? AND counter >= ?"
        if self._value(query, sensor, counter):
            return False
        block, bit = divmod(counter, _BLOCK)
        query = "SELECT bits FROM seen WHERE sensor = ? AND block = ?"
        bits = int.from_bytes(self._value(query, sensor, block) or b"", "little")
        if bits >> bit & 1:
            return False
        row = [sensor, block, (bits | 1 << bit).to_bytes(_BLOCK // 8, "little")]
        self._database.execute("REPLACE INTO seen VALUES (?, ?, ?)", row)
        return True

    def _migrate(self) -> None:
        """Version 0 kept only the latest counters, so any older one may have been accepted."""
        database = self._database
        database.execute("CREATE TABLE IF NOT EXISTS seen (sensor, counter)")
        latest = database.execute("SELECT sensor, counter FROM seen ORDER BY counter").fetchall()
        for statement in ("DROP TABLE seen", *_TABLES, f"PRAGMA user_version = {_VERSION}"):
            database.execute(statement)
        for sensor, counter in latest:
            self._mark_if_new(sensor, counter)
            floor = counter - _VERSION_0_WINDOW
            database.execute("REPLACE INTO refused_up_to VALUES (?, ?)", [sensor, floor])

    def _reserve_room(self) -> None:
        """Grows the file and its journal, so that work goes on if something else fills the disk."""
        free_bytes = self._value("PRAGMA freelist_count") * self._page_bytes
        journal_bytes = self._journal.stat().st_size if self._journal.exists() else 0
        if free_bytes > _RESERVE_BYTES / 2 and journal_bytes > _RESERVE_BYTES:
            return
        for statement in (
            f"CREATE TABLE IF NOT EXISTS reserve AS SELECT zeroblob({_RESERVE_BYTES}) AS room",
            f"UPDATE reserve SET room = randomblob({_RESERVE_BYTES})",
            "DROP TABLE reserve",
        ):
            with suppress(sqlite3.OperationalError):
                self._database.executescript(statement)

    def _value(self, query: str, *parameters: int) -> Any:
        """The query's one value, or 0 if it has none."""
        rows = self._database.execute(query, parameters).fetchall()
        return (rows and rows[0][0]) or 0
