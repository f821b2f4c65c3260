"""Results as CSV. Every row says how it was made."""

import contextlib
import csv
import dataclasses
import io
import json
import re
import shutil
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import gr_ura
from gr_ura.errors import UraError
from gr_ura.lab.jobs import Row, describe, foreign_types
from gr_ura.lab.points import Effort
from gr_ura.recordings.outputs import replacing
from gr_ura.simulate.montecarlo import Scenario
from gr_ura.simulate.origins import is_foreign, origin
from gr_ura.text import decode_text

FORMAT_VERSION = 1
_LAST = ("note", "command", "code", "commit", "version", "format")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?(e[-+]\d+)?")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def provenance(scenario: Scenario, effort: Effort) -> Row:
    """The `_fields` columns hold whatever differs from the defaults."""
    profile, settings = scenario.profile, scenario.settings
    # What a receiver is told follows from the load and the Eb/N0, which a search moves.
    told = ("load", "noise_power") if scenario.is_told else ()
    own_receiver = is_foreign(type(settings))
    optional = {
        "traffic_fields": _changes(scenario.traffic),
        "plugins": "; ".join(map(origin, foreign_types(scenario))),
    }
    return {
        "errors": "missed+false" if effort.count_false else "missed",
        "profile": profile.name,
        "fingerprint": profile.fingerprint,
        "profile_fields": f"scheme={profile.scheme} {_changes(profile, 'name')}".strip(),
        "receiver": (type(settings).__name__ if own_receiver else settings.algorithm)
        + " told" * bool(told),
        "receiver_fields": _changes(settings, *["algorithm"] * (not own_receiver), *told),
        "channel_fields": _changes(scenario.channel),
        **({} if scenario.samp_rate is None else {"samp_rate": scenario.samp_rate}),
        **{key: text for key, text in optional.items() if text},
        "seed": effort.seed,
    }


def label(record: Any) -> str:
    """A channel model, a traffic model or a receiver's settings, as a curve's name."""
    kind = type(record)
    name = kind.__name__ if is_foreign(kind) else getattr(record, "algorithm", "built-in")
    return f"{name} {_changes(record, *['algorithm'] * (not is_foreign(kind)))}".strip()


def _changes(record: Any, *hidden: str) -> str:
    return " ".join(
        f"{field.name}={value if isinstance(value, str) else _compact(value)}"
        for field in dataclasses.fields(record)
        if field.name not in hidden and (value := getattr(record, field.name)) != field.default
    )


def _compact(value: Any) -> str:
    return json.dumps(describe(value), separators=(",", ":"))


def write_table(path: Path, rows: Sequence[Row]) -> None:
    rows = [{"version": gr_ura.__version__, **row, "format": FORMAT_VERSION} for row in rows]
    keys = dict.fromkeys(key for row in sorted(rows, key=len, reverse=True) for key in row)
    columns = [key for key in keys if key not in _LAST] + [key for key in _LAST if key in keys]
    with replacing(path) as file:
        file.write(csv_bytes(columns, rows))


def keep_other_codes_table(path: Path, rows: Sequence[Row]) -> None:
    """Before these rows replace a table: if other code's points would be lost, keep a copy."""

    def makers(rows: Sequence[Row]) -> Counter[str]:
        return Counter(row.get("code") or row["version"] for row in rows if row.get("sent"))

    with contextlib.suppress(OSError, UraError):  # then there is no table of ours
        if lost := makers(read_table(path, ())) - makers(rows):
            copy = path.with_stem(f"{path.stem}-{quote(min(lost), safe='')}")
            if not copy.exists():
                shutil.copy(path, copy)


def csv_bytes(columns: Sequence[str], rows: Sequence[Row], digits: int = 6) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _cell(value, digits) for key, value in row.items()} for row in rows)
    return text.getvalue().encode()


def _cell(value: Any, digits: int) -> Any:
    if isinstance(value, float):
        return f"{value:.{digits}g}" if abs(value) < 1e5 else f"{value:.15g}"
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        if _NEGATIVE_NUMBER.fullmatch(value):  # as read back from a table
            return value
        return f"'{value}"  # or a spreadsheet would run it
    return value


def read_table(path: Path, numbers: Sequence[str]) -> list[Row]:
    """The columns named as numbers become floats, and empty cells None."""
    rows: list[Row] = []
    reader = csv.DictReader(io.StringIO(decode_text(path.read_bytes(), str(path))))
    for cells in reader:
        if cells.get("format") != str(FORMAT_VERSION) or None in cells:
            raise UraError(f"{path}, line {reader.line_num}: not a row of format {FORMAT_VERSION}")
        row: Row = {key: cell.removeprefix("'") if cell else None for key, cell in cells.items()}
        try:
            rows.append(row | {key: float(row[key]) for key in numbers if row.get(key)})
        except ValueError as error:
            raise UraError(f"{path}, line {reader.line_num}: {error}") from None
    return rows
