"""`decode --annotate`: adding packets to a recording's metadata, without losing what it holds."""

import copy
import os
import zlib
from collections.abc import Iterable
from pathlib import Path

from gr_ura.errors import UraError
from gr_ura.recordings.annotations import Annotations, is_as_written, new_metadata, write_metadata
from gr_ura.recordings.byte_source import ByteSource
from gr_ura.recordings.carried_profile import PROFILE_FIELDS, describe_profile
from gr_ura.recordings.formats import META, pair_of
from gr_ura.recordings.outputs import Input, check_output, is_vacant, replacing
from gr_ura.recordings.recording import Recording
from gr_ura.recordings.sample_types import SampleType
from gr_ura.recordings.sigmf_metadata import Table
from gr_ura.recordings.sigmf_reader import read_metadata

_ANNOTATES, _BYTES, _CHECKSUM = "ura:annotates", "ura:annotated_bytes", "ura:annotated_crc32"
# Version 0.1.0 wrote these global fields beside a plain file, and no ura:annotates.
_SIDECAR_FIELDS = {"dataset", "datatype", "extensions", "num_channels", "offset", "sample_rate"}
_SIDECAR_FIELDS |= {"trailing_bytes", "version"}


class AnnotationTarget:
    """The file that a recording's annotations go to. The constructor checks that they can."""

    def __init__(self, recording: Recording, name: str | None, inputs: Iterable[Input]) -> None:
        """Without a `name`, annotate the recording's own metadata, and create it if need be."""
        self._recording, self._is_named, data = recording, bool(name), recording.data_path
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
        self._header_bytes = recording.source.position
        self.is_saved = False
        self._checksum: Table = {}
        self._is_stale = False
        header = (self._existing() or {}).get("global")
        if _is_sidecar(header) if header else not recording.meta_path:
            self._compare_samples(header or {})

    def save(self, annotations: Annotations) -> list[str]:
        """Write the annotations, and return notices for the user.

        A run without packets may have had a wrong option, so it changes nothing. A run that finds
        at least as many as are annotated also updates their measurements and the file's fields.
        """
        table = self._existing()
        if not (annotations.items or (self._is_named and table is None)):
            return []
        table = table or self._fresh()
        if self._is_stale:
            kept = [item for item in table.get("annotations") or [] if not is_as_written(item)]
            table["annotations"] = kept
        is_best = len(annotations.items) >= len(annotations.received_before(table))
        header, profile = table["global"], annotations.profile
        if is_best and _is_sidecar(header):
            self._correct(table, annotations)
        elif annotations.items and header.get("ura:fingerprint") in (None, profile.fingerprint):
            header |= describe_profile(profile) | header
        with replacing(self.path) as file:
            changes = write_metadata(file, annotations.merged_into(table, updates=is_best))
        self.is_saved = True
        return [f"{self.path}: {change}" for change in changes] + annotations.notices()

    def _existing(self) -> Table | None:
        """Return the target's present contents. Refuse a file that describes another recording."""
        data, twin = self._recording.data_path, pair_of(self.path)[1]
        if is_vacant(self.path):
            if not twin.exists() or (data and _is_same(twin, data)):
                return None
        else:
            table = read_metadata(self.path).table
            header = table["global"]
            dataset = header.get("core:dataset")
            described = self.path.parent / dataset if isinstance(dataset, str) else twin
            if self.path == self._recording.meta_path or (data and _is_same(described, data)):
                return table
            if header.get(_ANNOTATES) == Path(self._recording.name).name and not described.exists():
                return table
        raise UraError(f"{self.path} belongs to another recording; give --annotate another name")

    def _compare_samples(self, header: Table) -> None:
        """Mark the annotations stale if their samples have changed. Appending is no change."""
        if not (path := Path(self._recording.name)).is_file():
            self._is_stale = True  # A pipe holds other samples each time.
            return
        earlier = header.get(_BYTES)
        with path.open("rb") as file:
            checksum = _crc32(ByteSource(file, max(0, earlier) if isinstance(earlier, int) else 0))
            self._is_stale = header.get(_CHECKSUM, checksum) != checksum
            checksum = _crc32(ByteSource(file), checksum)
            self._checksum = {_BYTES: file.tell(), _CHECKSUM: checksum}

    def _correct(self, table: Table, annotations: Annotations) -> None:
        """Update those fields of our own metadata that come from a run's options."""
        recording, header = self._recording, table["global"]
        header.pop(PROFILE_FIELDS, None)
        header |= {_ANNOTATES: Path(recording.name).name, **self._checksum}
        header |= describe_profile(annotations.profile) if annotations.items else {}
        header["core:datatype"] = self._sample_type().datatype
        if annotations.samp_rate:
            header["core:sample_rate"] = annotations.samp_rate
        if recording.is_raw and table.get("captures"):
            table["captures"][0].pop("core:header_bytes", None)
            table["captures"][0] |= (
                {"core:header_bytes": self._header_bytes} if self._header_bytes else {}
            )

    def _fresh(self) -> Table:
        recording = self._recording
        table = copy.deepcopy(recording.metadata) or self._describe_plain_file()
        header = table["global"]
        header.pop("core:dataset", None)
        data = recording.data_path
        if not (data and self._is_beside and recording.fits_sigmf):
            header |= {"core:metadata_only": True, _ANNOTATES: Path(recording.name).name}
        elif not _is_same(pair_of(self.path)[1], data):
            header["core:dataset"] = data.name
        return table

    def _describe_plain_file(self) -> Table:
        recording, source = self._recording, self._recording.source
        fields: Table = {_ANNOTATES: Path(recording.name).name}
        capture: Table = {"core:frequency": recording.frequency} if recording.frequency else {}
        if self._header_bytes and recording.fits_sigmf:
            capture["core:header_bytes"] = self._header_bytes
            if source.size and recording.is_finished:
                end = self._header_bytes + recording.samples_read * recording.frame_bytes
                fields["core:trailing_bytes"] = max(0, source.size - end)  # the file may grow
        return new_metadata(self._sample_type(), recording.channels, None, fields, capture)

    def _sample_type(self) -> SampleType:
        """Return the datatype to state. SigMF has no 24-bit type, so it is stated as 32 bits."""
        return SampleType.from_datatype(self._recording.sample_type.datatype) or SampleType("i", 32)


def _is_sidecar(header: Table) -> bool:
    """Whether --annotate made this metadata, so that its fields are ours to correct."""
    return _ANNOTATES in header or (
        "core:dataset" in header
        and header.get("core:extensions") == [{"name": "ura", "version": "1.0.0", "optional": True}]
        and all(key.removeprefix("core:") in _SIDECAR_FIELDS for key in header)
    )


def _crc32(source: ByteSource, checksum: int = 0) -> int:
    while data := source.read_some():
        checksum = zlib.crc32(data, checksum)
    return checksum


def _is_same(one: Path, other: Path) -> bool:
    try:
        return os.path.samefile(one, other)
    except (OSError, ValueError):
        return False
