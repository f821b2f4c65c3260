"""A SigMF recording that grows while a radio receives, and opens however the run ends.

Samples go straight to the data file, and the metadata is replaced whole from time to time. Both
are written on a thread of the recording's own, so that a slow disk never holds up the radio.
"""

import bisect
import json
import os
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import IO, Any

from gr_ura.arrays import Samples
from gr_ura.errors import UraError
from gr_ura.recordings.annotations import (
    MAX_ANNOTATIONS,
    Annotations,
    describe_origin,
    new_metadata,
)
from gr_ura.recordings.formats import META, STANDARD_STREAM, choose_format, pair_of
from gr_ura.recordings.outputs import Input, check_output, replacing
from gr_ura.recordings.sample_types import CF32
from gr_ura.recordings.sigmf_metadata import MAX_METADATA_BYTES, Table

_START = "core:sample_start"
_MOST_QUEUED_BYTES = 256 << 20
_MOST_CAPTURES = 50_000
_MOST_ANNOTATION_BYTES = MAX_METADATA_BYTES - 400 * _MOST_CAPTURES  # a capture takes under 400
# This much of the disk is left free, besides room for the metadata's next version.
_SPARE_BYTES = 1 << 20
_WRITE_EVERY_S = 0.05
_SAVE_EVERY_S = 1.0
_METADATA_BYTES_PER_S = 1e6  # large metadata is saved less often
_TIME_SETTLES_S = 2.0  # A sample's time is known best once later samples have come.


def utc_text(seconds: float) -> str:
    """Turn seconds since 1970 into ISO 8601, as SigMF writes it."""
    moment = datetime.fromtimestamp(seconds, timezone.utc)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


class RecordingPlace:
    """The files of a live recording. The constructor only checks that they can be made."""

    def __init__(self, name: str, format_option: str | None, inputs: Iterable[Input]) -> None:
        if name.endswith("/") or Path(name).is_dir():
            raise UraError(f"{name or '.'} is a directory; name the recording")
        if not Path(name).suffix and name != STANDARD_STREAM:
            name += META
        if choose_format(name, "cf32").container != "sigmf":
            raise UraError(
                f"a live recording is two SigMF files; use the extension {META}, or none"
            )
        sample_type = choose_format(name, format_option).sample_type
        if format_option and not sample_type:
            raise UraError("a live recording's --format is a sample type, such as cf32 or cs16")
        self.sample_type = sample_type or CF32
        self.meta_path, self.data_path = pair_of(Path(name))
        for path in (self.meta_path, self.data_path):
            check_output(path, inputs)
        self._require_free()

    def claim(self) -> IO[bytes]:
        """Create the data file. Opening a radio takes time, in which the name may be taken."""
        self._require_free()
        path = Path(os.path.realpath(self.data_path))
        return path.open("wb" if path.exists() and not path.is_file() else "xb", buffering=0)

    def _require_free(self) -> None:
        for path in (self.meta_path, self.data_path):
            if path.is_file():
                raise UraError(
                    f"{path} exists, and a reception cannot be repeated; name a new file"
                )


@dataclass
class _Capture:
    start: int
    lost: int  # samples before it, where their number is known
    fields: Table
    utc: float | None = None


class LiveRecording:
    """Writes a live recording. Any thread may call it. Positions count the samples that were added.

    `utc_of` gives a sample's time, and `on_trouble` is told if the recording ends early.
    """

    def __init__(
        self,
        place: RecordingPlace,
        annotations: Annotations,
        header: Table,
        capture: Table,
        utc_of: Callable[[float], float | None],
        on_trouble: Callable[[str], object],
    ) -> None:
        self.place, self.samples = place, 0
        self.fault: str | None = None  # why it ended early
        self.left_out = 0  # packets beyond what the metadata may hold
        self._annotations, self._capture_fields = annotations, capture
        self._utc_of, self._on_trouble = utc_of, on_trouble
        profile, self._rate = annotations.profile, annotations.samp_rate or 1.0
        self._frame_bytes = profile.antennas * place.sample_type.size
        header = describe_origin(profile) | header
        table = new_metadata(place.sample_type, profile.antennas, self._rate, header, {})
        self._header = table["global"]

        self._lock, self._closing = threading.Lock(), threading.Event()
        self._queue: deque[Samples] = deque()
        self._accepted = 0  # samples
        self._queued_bytes = self._line_bytes = self._metadata_bytes = 0
        self._captures = [_Capture(0, 0, {})]
        self._lines: list[tuple[int, bytes]] = []  # annotations as JSON, in order of their start
        self._saved: tuple[bytes, int] = (b"", 0)

        self._data = place.claim()
        try:
            self._save()
        except BaseException:
            self._data.close()
            if place.data_path.is_file():
                place.data_path.unlink()
            raise
        self._writer = threading.Thread(target=self._write, name="ura_recording", daemon=True)
        self._writer.start()

    def add_samples(self, samples: Samples) -> None:
        """Queue (channels, samples). The caller must not change the array afterwards."""
        with self._lock:
            if self._queued_bytes > _MOST_QUEUED_BYTES:
                self._end("the disk is too slow; --format cs16 or a lower --samp-rate needs less")
            if not self.fault:
                self._queue.append(samples)
                self._queued_bytes += samples.nbytes
                self._accepted += samples.shape[1]

    def add_gap(self, position: int, lost: int | None) -> None:
        """Note that `lost` samples are missing just before `position`. None is an unknown count."""
        self._add_capture(_Capture(position, lost or 0, {} if lost else {"ura:overflow": True}))

    def add_missing(self, position: int, count: int) -> None:
        """Note a loss that the computer's clock found. Its position and count are approximate."""
        self._add_capture(_Capture(position, 0, {"ura:missing": count}))

    def add_packet(self, packet: dict[str, Any]) -> None:
        """Annotate a packet, which has the keys of a JSON line."""
        if self.fault and packet["start"] >= self._accepted:
            return
        item = self._annotations.describe(packet)
        line = json.dumps(item).encode()
        with self._lock:
            if len(self._lines) >= MAX_ANNOTATIONS or self._line_bytes > _MOST_ANNOTATION_BYTES:
                self.left_out += 1
            else:
                bisect.insort(self._lines, (item[_START], line))
                self._line_bytes += len(line) + 3

    def close(self) -> None:
        """Write the samples that wait, and the last metadata."""
        self._closing.set()
        self._writer.join()

    def _add_capture(self, capture: _Capture) -> None:
        with self._lock:
            if self.fault and capture.start >= self._accepted:
                return
            captures = self._captures
            index = bisect.bisect_left(captures, capture.start, key=lambda each: each.start)
            if index < len(captures) and captures[index].start == capture.start:
                captures[index].lost += capture.lost
                captures[index].fields |= capture.fields
            elif len(captures) < _MOST_CAPTURES:
                captures.insert(index, capture)
            else:
                self._end(f"it has {_MOST_CAPTURES:,} gaps, the most that its metadata may hold")

    def _end(self, fault: str) -> None:
        if not self.fault:
            self.fault = fault
            self._on_trouble(
                f"the recording {self.place.data_path} ends after about "
                f"{self.samples / self._rate:,.1f} s, and reception goes on: {fault}"
            )

    def _write(self) -> None:
        saved_at, is_last = time.monotonic(), False
        while not is_last:
            is_last = self._closing.wait(_WRITE_EVERY_S)
            self._write_queued()
            pause = max(_SAVE_EVERY_S, self._metadata_bytes / _METADATA_BYTES_PER_S)
            if is_last or time.monotonic() > saved_at + pause:
                try:
                    self._save()
                # The previous version of the metadata stays on the disk.
                except (UraError, OSError) as error:
                    self._end(str(error))
                saved_at = time.monotonic()
        with suppress(OSError):
            self._data.close()

    def _write_queued(self) -> None:
        with self._lock:
            blocks, self._queue = self._queue, deque()
        if not blocks:
            return
        held = sum(block.nbytes for block in blocks)
        try:
            needed = held + 2 * max(self._metadata_bytes, self._line_bytes) + _SPARE_BYTES
            if shutil.disk_usage(self.place.data_path).free < needed:
                raise OSError("the disk is full")
            for block in blocks:
                data = memoryview(self.place.sample_type.to_bytes(block))
                while data:
                    data = data[self._data.write(data) :]
                self.samples += block.shape[1]
        except OSError as error:
            with self._lock:
                self._end(error.strerror or str(error))
                self._queue.clear()
                held = self._queued_bytes
            with suppress(OSError):
                self._data.truncate(self.samples * self._frame_bytes)
        with self._lock:
            self._queued_bytes -= held

    def _save(self) -> None:
        """Write the metadata for the samples on the disk, if it has changed."""
        with self._lock:
            captures = [each for each in self._captures if each.start < max(1, self.samples)]
            lines = self._lines[: bisect.bisect_left(self._lines, (self.samples, b""))]
        # Encoding 200,000 annotations anew would take seconds, so they are kept as text.
        opening = b'{"global": %b,\n"captures": [\n%b\n],\n"annotations": [\n' % (
            json.dumps(self._header, indent=4).encode(),
            b",\n".join(json.dumps(each).encode() for each in self._described(captures)),
        )
        if (opening, len(lines)) != self._saved:
            with replacing(self.place.meta_path) as file:
                file.writelines([opening, b",\n".join(line for _, line in lines), b"\n]}\n"])
                self._metadata_bytes = file.tell()
            self._saved = opening, len(lines)

    def _described(self, captures: list[_Capture]) -> Iterable[Table]:
        lost = 0
        for capture in captures:
            lost += capture.lost
            if capture.utc is None or time.time() < capture.utc + _TIME_SETTLES_S:
                capture.utc = self._utc_of(capture.start)
            when = {} if capture.utc is None else {"core:datetime": utc_text(capture.utc)}
            place = {_START: capture.start, "core:global_index": capture.start + lost}
            yield place | when | self._capture_fields | capture.fields
