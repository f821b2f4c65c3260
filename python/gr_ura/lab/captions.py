"""The words on a picture: parameters as a paper prints them, and the conditions of the results."""

import re
from collections.abc import Collection, Sequence
from functools import cache
from typing import Any

from gr_ura.lab import plot
from gr_ura.lab.jobs import Row
from gr_ura.lab.table import label
from gr_ura.profile import Profile, load_profile, preset_names
from gr_ura.profile.schemes import schemes

RECEIVERS = {"paper": "published receiver", "default": "gr-ura receiver"}
_NAMES = {
    "load": "$K_a$",
    "ebn0_db": "$E_b/N_0$",
    "message_bits": "message length $B$",
    "packet_length": "packet length $n$",
    "crc_bits": "CRC bits",
    "adc_bits": "ADC bits",
    "samp_rate": "sample rate",
    "packets_per_s": "packets per second",
    "doppler_hz": "Doppler spread",
    "rician_k_db": "Rician $K$ factor",
    "dc_db": "DC offset",
    "reestimate": "re-estimation",
    "cancel": "cancellation",
}
# By the end of a parameter's name.
_UNITS = {"hz_s": "Hz/s", "hz": "Hz", "db": "dB", "ms": "ms", "us": "\N{MICRO SIGN}s"}
_UNITS |= {"deg": "degrees", "ppm": "ppm", "samp_rate": "S/s", "symbol_rate": "Bd"}
_RECORDS = ("profile_fields", "receiver_fields", "channel_fields", "traffic_fields")


def capitalised(text: str) -> str:
    return text if text.startswith("gr-ura") else text[:1].upper() + text[1:]


def words_and_unit(name: str) -> tuple[str, str]:
    field, _, element = re.sub(r"^(profile|channel|traffic)\.", "", name).partition(".")
    if field == "receiver" and element:
        words, unit = words_and_unit(element)
        return f"receiver's {words}", unit
    end = next((end for end in _UNITS if f"_{field}".endswith(f"_{end}")), "")
    words = _NAMES.get(field) or plot.plain(field.removesuffix(f"_{end}").replace("_", " "))
    return words + f"[{element}]" * bool(element), _UNITS.get(end, "")


def axis_label(name: str) -> str:
    words, unit = words_and_unit(name)
    return capitalised(words) + f" ({unit})" * bool(unit)


def shown(name: str, value: Any) -> str:
    if name == "receiver":
        algorithm = str(value).removesuffix(" told")
        return RECEIVERS.get(algorithm) or plot.plain(algorithm)
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    text = re.sub(r"(?<=\d)\.0\b", "", text)
    text = {"true": "on", "false": "off", "null": "none"}.get(text.lower(), text)
    return re.sub(r"(?<![\w.])-(?=\d)", "\N{MINUS SIGN}", plot.plain(text))


def condition(name: str, value: Any) -> str:
    """Such as `pilot share 0.2`, or `Doppler spread 4 Hz`."""
    if name == "receiver":
        return shown(name, value)
    words, unit = words_and_unit(name)
    return f"{words}{' =' * words.endswith('$')} {shown(name, value)} {unit}".strip()


def changed_fields(rows: Sequence[Row], stated: Collection[str]) -> list[str]:
    """Every field that all rows share and that is not at its default, or at its preset's value."""
    changes = [_changes(row) for row in rows]
    values = [
        _fields(row["profile_fields"]) | each for row, each in zip(rows, changes, strict=True)
    ]
    return [
        condition(name, value)
        for name, value in dict(item for each in changes for item in each.items()).items()
        if name not in stated and all(each.get(name) == value for each in values)
    ]


def _changes(row: Row) -> dict[str, str]:
    changes: dict[str, str] = {}
    for column in _RECORDS:
        fields = _fields(row.get(column) or "")
        if column == "profile_fields" and (preset := _preset(row["profile"])):
            fields = _changes_of_preset(preset, fields)
        prefix = "receiver." * (column == "receiver_fields")
        changes |= {prefix + key: value for key, value in fields.items()}
    return changes | ({"samp_rate": row["samp_rate"]} if row.get("samp_rate") else {})


@cache
def _preset(name: str) -> Profile | None:
    return load_profile(name) if name in preset_names() else None


def _changes_of_preset(preset: Profile, fields: dict[str, str]) -> dict[str, str]:
    """What differs from the preset, given what differs from the scheme's defaults."""
    own = _fields(label(preset)) | {"scheme": preset.scheme}
    reset = {key: str(getattr(type(preset), key)) for key in own if key not in (*fields, "name")}
    return {key: value for key, value in fields.items() if own.get(key) != value} | reset


def _fields(text: str) -> dict[str, str]:
    return dict(re.findall(r"(\w+)=(.*?)(?= \w+=|$)", text))


def is_rough(row: Row) -> bool:
    """Whether the point is not steady. The flag is text if it was read from a file."""
    return str(row.get("steady")) == "False"


def _is_unchecked(row: Row) -> bool:
    """Release 0.1.0 recorded no code, and did not look for the steady state."""
    return bool(row.get("version")) and not row.get("code")


def _is_of_streams(row: Row) -> bool:
    """Whether the streams' length matters. It does not for frames, which are independent."""
    scheme = schemes().get(_fields(row.get("profile_fields") or "").get("scheme", ""))
    return bool(row.get("durations")) and not (scheme and scheme.profile_type.synchronous)


def _span(counts: Sequence[int]) -> str:
    return " to ".join(map(str, sorted({min(counts), max(counts)})))


def note(rows: Sequence[Row], has_published: bool, highest_db: Collection[float]) -> str:
    """How the simulated points were measured. `highest_db` is where searches gave up."""
    sentences = []
    if any(
        row.get(key) is not None for row in rows for key in ("high", "pupe_high", "ebn0_high_db")
    ):
        sentences.append("Bars are 95% intervals.")
    streams = [row for row in rows if _is_of_streams(row)]
    if streams:
        lengths = _span([int(row["durations"]) for row in streams])
        sentences.append(f"Streams last {lengths} packet durations.")
    elif frames := [int(r["streams"]) * int(r["durations"]) for r in rows if r.get("durations")]:
        sentences.append(f"Points have {_span(frames)} frames.")
    if unchecked := [int(row["durations"]) for row in streams if _is_unchecked(row)]:
        sentences.append(f"Those of up to {max(unchecked)} were not all checked for stalls.")
    if any(row.get("errors") == "missed+false" for row in rows):
        sentences.append("False packets count as errors.")
    if any(str(row.get("receiver")).endswith(" told") for row in rows):
        sentences.append(
            "The published receiver is simulated, and told the load and the noise power."
        )
    if highest_db:
        sentences.append(f"Out of reach means above {shown('ebn0_db', min(highest_db))} dB.")
    if has_published:
        sentences.append("Grey crosses are published values.")
    return " ".join(sentences)
