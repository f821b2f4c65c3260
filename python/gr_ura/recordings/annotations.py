"""Packets as SigMF annotations, in the `ura` extension that docs/recordings.md defines."""

import bisect
import copy
import itertools
import json
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import gr_ura
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.recordings.formats import META, pair_of
from gr_ura.recordings.outputs import Input, check_output, replacing
from gr_ura.recordings.recording import Recording
from gr_ura.recordings.sample_types import SampleType
from gr_ura.recordings.sigmf_metadata import MAX_METADATA_BYTES, Table
from gr_ura.recordings.sigmf_reader import read_metadata

MAX_ANNOTATIONS = 200_000  # they are held in memory
_EXTENSION = {"name": "ura", "version": "1.0.0", "optional": True}
_START = "core:sample_start"


@dataclass
class Annotations:
    """The packets of one recording, as one command saw them."""

    command: str
    profile: Profile
    samp_rate: float | None
    centre_hz: float = 0.0  # where the signal is meant to lie; absolute if the tuning is known
    first_index: int = 0
    items: list[Table] = field(default_factory=list)
    left_out: int = 0

    def add(self, packet: dict[str, Any]) -> None:
        """`packet` has the keys of a JSON line: at least `payload` and `start`."""
        if len(self.items) >= MAX_ANNOTATIONS:
            self.left_out += 1
        else:
            self.items.append(self.describe(packet))

    def describe(self, packet: dict[str, Any]) -> Table:
        profile, first = self.profile, round(packet["start"])
        item = {
            _START: self.first_index + max(0, first),
            "core:sample_count": max(0, profile.duration_samples(self.samp_rate) + min(0, first)),
            "core:label": packet["payload"],
            "core:generator": f"gr-ura {self.command}",
        }
        if profile.pulse_rolloff is not None:
            centre = self.centre_hz + packet.get("offset_hz", 0.0)
            half = profile.symbol_rate * (1 + profile.pulse_rolloff) / 2
            item["core:freq_lower_edge"] = round(centre - half, 2)
            item["core:freq_upper_edge"] = round(centre + half, 2)
        item["ura:fingerprint"] = profile.fingerprint
        return item | {f"ura:{key}": value for key, value in packet.items()}

    def merged_into(self, table: Table, until: float = math.inf) -> Table:
        """A copy of metadata with these in place of any from an earlier run, up to a sample.

        Those that would make it too large to read back are dropped, and counted in `left_out`.
        """

        def is_superseded(item: Table) -> bool:
            made_by = (item.get("core:generator"), item.get("ura:fingerprint"))
            ours = made_by == (f"gr-ura {self.command}", self.profile.fingerprint)
            return ours and _start_of(item) <= until

        extensions = _with_extension(table["global"].get("core:extensions") or [])
        kept = [item for item in table.get("annotations") or [] if not is_superseded(item)]
        table = table | {"global": table["global"] | {"core:extensions": extensions}}
        room = MAX_METADATA_BYTES - len(_compact(table | {"annotations": kept}))
        sizes = itertools.accumulate(len(_compact(item)) for item in self.items)
        fitting = bisect.bisect_right(list(sizes), room)
        self.left_out += len(self.items) - fitting
        del self.items[fitting:]
        return table | {"annotations": sorted(kept + self.items, key=_start_of)}

    def notices(self) -> list[str]:
        if not self.left_out:
            return []
        return [f"only the first {len(self.items):,} packets are annotated: the metadata is full"]


def _with_extension(extensions: Any) -> Any:
    """The declared extensions and ours. Before SigMF 1.0 they were an object of versions."""
    if isinstance(extensions, dict):
        return {_EXTENSION["name"]: "optional"} | extensions
    extensions = extensions if isinstance(extensions, list) else [extensions]
    names = [each.get("name") if isinstance(each, dict) else each for each in extensions]
    return extensions if _EXTENSION["name"] in names else [*extensions, _EXTENSION]


def new_metadata(
    sample_type: SampleType,
    channels: int,
    samp_rate: float | None,
    fields: Table,
    capture: Table,
) -> Table:
    """Metadata without annotations, made and validated by the sigmf package if it is there."""
    header = {"core:datatype": sample_type.datatype, "core:num_channels": channels, **fields}
    header |= {"core:sample_rate": samp_rate} if samp_rate else {}
    header |= {"core:extensions": [_EXTENSION]}
    try:
        from sigmf import SigMFFile
    except ModuleNotFoundError:  # Debian does not package it
        header["core:version"] = "1.2.0"
        return {"global": header, "captures": [{_START: 0, **capture}], "annotations": []}
    made = SigMFFile(global_info=header)
    made.add_capture(0, dict(capture))
    made.validate()
    return dict(made.ordered_metadata())


def describe_origin(profile: Profile) -> Table:
    return {
        "core:recorder": f"gr-ura {gr_ura.__version__}",
        "ura:profile": profile.name,
        "ura:fingerprint": profile.fingerprint,
    }


def write_metadata(file: IO[bytes], table: Table) -> list[str]:
    """Valid JSON that the reader takes. Returns a notice of any value that had to change."""
    constants: list[str] = []
    compact = _compact(table)
    if b"NaN" in compact or b"Infinity" in compact:
        table = json.loads(compact, parse_constant=constants.append)  # which gives null
        compact = _compact(table)
    if len(compact) > MAX_METADATA_BYTES:
        raise UraError(f"the metadata would be over {MAX_METADATA_BYTES >> 20} MiB, its limit")
    file.write(_indented(table) or compact)
    return [f"JSON has no {word}, so it is saved as null" for word in sorted(set(constants))]


def _compact(table: Table) -> bytes:
    return _utf8(json.dumps(table, ensure_ascii=False, separators=(",", ":"))) + b"\n"


def _indented(table: Table) -> bytes | None:
    """None if indenting makes it too large."""
    text = bytearray()
    for part in json.JSONEncoder(ensure_ascii=False, indent=4).iterencode(table):
        text += _utf8(part)
        if len(text) >= MAX_METADATA_BYTES:
            return None
    return bytes(text + b"\n")


def _utf8(text: str) -> bytes:
    # Lone surrogates, which UTF-8 cannot hold, go back to the JSON escapes that they came from.
    return text.encode("utf-8", "backslashreplace")


class AnnotationTarget:
    """Where a recording's annotations will go. Making one checks that they can."""

    def __init__(self, recording: Recording, name: str | None, inputs: Iterable[Input]) -> None:
        """Without a name, that is the recording's own metadata, which is made if need be."""
        self._recording, data = recording, recording.data_path
        if name:
            self.path, inputs = Path(name), [*inputs, recording.meta_path]
            if self.path.suffix != META:
                raise UraError(f"the name of a file of annotations must end in {META}: {name}")
        elif data and data.is_file():
            self.path = recording.meta_path or data.with_suffix(META)
        else:
            raise UraError(f"{recording.name} cannot be annotated in place; name a {META} file")
        check_output(self.path, [*inputs, data])
        self._is_beside = bool(data and data.is_file() and _is_same(data.parent, self.path.parent))
        self._header = recording.source.position  # its length in bytes
        self._existing()

    def save(self, annotations: Annotations) -> list[str]:
        """Returns what the user should hear."""
        table = self._existing() or self._fresh(annotations.samp_rate)
        reached = max(map(_start_of, annotations.items), default=-1)
        until = math.inf if self._recording.is_finished else reached
        with replacing(self.path) as file:
            changes = write_metadata(file, annotations.merged_into(table, until))
        return [f"{self.path}: {change}" for change in changes] + annotations.notices()

    def _existing(self) -> Table | None:
        """The target's present contents, if it describes this recording. Others are refused."""
        data, twin = self._recording.data_path, pair_of(self.path)[1]
        if not self.path.is_file():
            if not twin.exists() or (data and _is_same(twin, data)):
                return None
        else:
            table = read_metadata(self.path).table
            dataset = table["global"].get("core:dataset")
            described = self.path.parent / dataset if isinstance(dataset, str) else twin
            if self.path == self._recording.meta_path or (data and _is_same(described, data)):
                return table
            if table["global"].get("ura:annotates") == Path(self._recording.name).name:
                return None
        raise UraError(f"{self.path} belongs to another recording; give --annotate another name")

    def _fresh(self, samp_rate: float | None) -> Table:
        recording = self._recording
        table = copy.deepcopy(recording.metadata) or self._describe_plain_file(samp_rate)
        header = table["global"]
        header.pop("core:dataset", None)
        data = recording.data_path
        if not (data and self._is_beside and recording.fits_sigmf):
            header |= {"core:metadata_only": True, "ura:annotates": Path(recording.name).name}
        elif not _is_same(pair_of(self.path)[1], data):
            header["core:dataset"] = data.name
        return table

    def _describe_plain_file(self, samp_rate: float | None) -> Table:
        recording, source = self._recording, self._recording.source
        # SigMF has no 24-bit type, so such a file's annotations stand alone.
        sample_type = SampleType.from_datatype(recording.sample_type.datatype) or SampleType(
            "i", 32
        )
        fields = {}
        capture: Table = {"core:frequency": recording.frequency} if recording.frequency else {}
        if self._header and recording.fits_sigmf:
            capture["core:header_bytes"] = self._header
            if source.size and recording.is_finished:
                fields["core:trailing_bytes"] = source.size - source.position
        return new_metadata(sample_type, recording.channels, samp_rate, fields, capture)


def _start_of(item: Table) -> float:
    start = item.get(_START)
    return start if isinstance(start, int | float) else 0


def _is_same(one: Path, other: Path) -> bool:
    try:
        return os.path.samefile(one, other)
    except (OSError, ValueError):
        return False
