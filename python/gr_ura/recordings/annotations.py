"""Packets as SigMF annotations, in the `ura` extension that docs/recordings.md defines."""

import bisect
import itertools
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import gr_ura
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.recordings.carried_profile import describe_profile
from gr_ura.recordings.sample_types import SampleType
from gr_ura.recordings.sigmf_metadata import MAX_METADATA_BYTES, Table

MAX_ANNOTATIONS = 200_000  # They are all held in memory.
_EXTENSION = {"name": "ura", "version": "1.1.0", "optional": True}
_START = "core:sample_start"
_LABEL, _GENERATOR = "core:label", "core:generator"
_MEASURED = (_START, "core:sample_count", "core:freq_lower_edge", "core:freq_upper_edge")
_RECEIVERS = ("gr-ura receive", "gr-ura decode")
_SAME_START_SYMBOLS = 4  # Two runs place the same packet within a symbol or so.


@dataclass
class Annotations:
    """The packets of one recording, as one command saw them."""

    command: str
    profile: Profile
    samp_rate: float | None
    # This is where the signal is meant to lie. It is absolute if the radio's centre is known.
    centre_hz: float = 0.0
    first_index: int = 0
    items: list[Table] = field(default_factory=list)
    left_out: int = 0

    def add(self, packet: dict[str, Any]) -> None:
        """Add a packet, which has the keys of a JSON line: at least `payload` and `start`."""
        if len(self.items) >= MAX_ANNOTATIONS:
            self.left_out += 1
        else:
            self.items.append(self.describe(packet))

    def describe(self, packet: dict[str, Any]) -> Table:
        profile, first = self.profile, round(packet["start"])
        size = profile.size_for(len(packet["payload"]) // 2)
        item = {
            _START: self.first_index + max(0, first),
            "core:sample_count": max(
                0, profile.duration_samples(self.samp_rate, size) + min(0, first)
            ),
            _LABEL: packet["payload"],
            _GENERATOR: f"gr-ura {self.command}",
        }
        if profile.has_pulse:
            centre = self.centre_hz + packet.get("offset_hz", 0.0)
            half = profile.bandwidth_hz() / 2
            item["core:freq_lower_edge"] = round(centre - half, 2)
            item["core:freq_upper_edge"] = round(centre + half, 2)
        item["ura:fingerprint"] = profile.fingerprint
        return item | {f"ura:{key}": value for key, value in packet.items()}

    def received_before(self, table: Table) -> list[Table]:
        """The packets of this profile that a receiver has annotated already."""
        return [
            item
            for item in table.get("annotations") or []
            if item.get(_GENERATOR) in _RECEIVERS
            and item.get("ura:fingerprint") == self.profile.fingerprint
        ]

    def merged_into(self, table: Table, updates: bool = False) -> Table:
        """Return a copy of the metadata with the packets that it lacks. No annotation is removed.

        With `updates`, packets that this command annotated before get their new measurements. New
        packets that would make the file too large to read back are counted in `left_out`.
        """
        extensions = _with_extension(table["global"].get("core:extensions") or [])
        kept = [dict(item) for item in table.get("annotations") or []]
        table = table | {"global": table["global"] | {"core:extensions": extensions}}
        fresh = []
        for item, earlier in zip(self.items, self._twins_among(kept), strict=True):
            if earlier is None:
                fresh.append(item)
            elif updates and earlier[_GENERATOR] == item[_GENERATOR]:
                earlier |= {key: value for key, value in item.items() if key != _LABEL}
        room = MAX_METADATA_BYTES - len(_compact(table | {"annotations": kept}))
        sizes = itertools.accumulate(len(_compact(item)) for item in fresh)
        fitting = bisect.bisect_right(list(sizes), room)
        self.left_out += len(fresh) - fitting
        return table | {"annotations": sorted(kept + fresh[:fitting], key=_start_of)}

    def _twins_among(self, kept: list[Table]) -> Iterator[Table | None]:
        """Yield, for each new packet, its existing annotation or None."""
        by_payload = defaultdict(list)
        for item in sorted(self.received_before({"annotations": kept}), key=_start_of):
            by_payload[str(item.get("ura:payload"))].append(item)
        reach = _SAME_START_SYMBOLS * self.profile.samples_per_symbol(self.samp_rate)
        for item in self.items:
            alike, start = by_payload[item["ura:payload"]], item[_START]
            place = bisect.bisect_left(alike, start - reach, key=_start_of)
            is_twin = place < len(alike) and _start_of(alike[place]) <= start + reach
            yield alike.pop(place) if is_twin else None

    def notices(self) -> list[str]:
        if not self.left_out:
            return []
        return [f"the metadata is full, so the last {self.left_out:,} of the packets are left out"]


def is_as_written(item: Table) -> bool:
    """Whether gr-ura wrote this annotation, and nobody has added a field to it since."""
    return (
        str(item.get(_GENERATOR)).startswith("gr-ura ")
        and item.get(_LABEL) == item.get("ura:payload")
        and all(key in (*_MEASURED, _LABEL, _GENERATOR) or key.startswith("ura:") for key in item)
    )


def _with_extension(extensions: Any) -> Any:
    """Add our extension to the declared ones. Before SigMF 1.0 they were an object of versions."""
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
    """Make metadata without annotations. The sigmf package validates it, if it is installed."""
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
    return {"core:recorder": f"gr-ura {gr_ura.__version__}", **describe_profile(profile)}


def write_metadata(file: IO[bytes], table: Table) -> list[str]:
    """Write valid JSON that our reader takes. Return a notice for each value that had to change."""
    constants: list[str] = []
    compact = _compact(table)
    if b"NaN" in compact or b"Infinity" in compact:
        # `append` returns None, so each such constant becomes null.
        table = json.loads(compact, parse_constant=constants.append)
        compact = _compact(table)
    if len(compact) > MAX_METADATA_BYTES:
        raise UraError(f"the metadata would be over {MAX_METADATA_BYTES >> 20} MiB, its limit")
    file.write(_indented(table) or compact)
    return [f"JSON has no {word}, so it is saved as null" for word in sorted(set(constants))]


def _compact(table: Table) -> bytes:
    return _utf8(json.dumps(table, ensure_ascii=False, separators=(",", ":"))) + b"\n"


def _indented(table: Table) -> bytes | None:
    """Return indented JSON, or None if that would exceed the reader's size limit."""
    text = bytearray()
    for part in json.JSONEncoder(ensure_ascii=False, indent=4).iterencode(table):
        text += _utf8(part)
        if len(text) >= MAX_METADATA_BYTES:
            return None
    return bytes(text + b"\n")


def _utf8(text: str) -> bytes:
    # Lone surrogates, which UTF-8 cannot hold, go back to the JSON escapes that they came from.
    return text.encode("utf-8", "backslashreplace")


def _start_of(item: Table) -> float:
    start = item.get(_START)
    return start if isinstance(start, int | float) else 0
