"""SigMF metadata as people save it. A fault that matters is refused with its line."""

import difflib
import json
import re
import warnings
from collections.abc import Iterable
from itertools import islice
from typing import Any

from gr_ura.errors import UraError, require_integer, require_number
from gr_ura.recordings.byte_source import ByteSource
from gr_ura.recordings.sample_types import SampleType
from gr_ura.text import decode_text, parse_quantity

MAX_METADATA_BYTES = 128 << 20
_MOST_VALIDATED_CAPTURES = 100
# Copying, checking and writing all recurse, so nesting is limited to this many levels.
_DEEPEST = 200
Table = dict[str, Any]


class Metadata:
    """A SigMF metadata file. `table` is as it was saved, and the methods give checked values."""

    def __init__(self, name: str, source: ByteSource) -> None:
        self.name = name
        too_long = (source.size or 0) > MAX_METADATA_BYTES
        data = b"" if too_long else source.read(MAX_METADATA_BYTES + 1)
        if too_long or len(data) > MAX_METADATA_BYTES:
            raise UraError(f"{name} is over {MAX_METADATA_BYTES >> 20} MiB, the limit for metadata")
        self._text = decode_text(data, name)
        self.table = self._parse()
        self.header: Table = self.table["global"]
        self.captures = self._list(self.table, "captures")
        self._list(self.table, "annotations")
        self._refuse_misspellings()

    def fault(self, owner: Table, key: str, problem: object) -> UraError:
        """Make an error that names the line of `key` in this table."""
        earlier = 0
        for capture in getattr(self, "captures", []):
            if capture is owner:
                return self._fault_at(key, earlier, problem)
            earlier += key in capture
        return self._fault_at(key, 0, problem)

    def number(self, owner: Table, key: str, low: float, high: float) -> float | None:
        try:
            value = _as_number(owner.get(key))
            return None if value is None else require_number(key, value, low, high)
        except UraError as error:
            raise self.fault(owner, key, error) from None

    def integer(self, owner: Table, key: str, default: int, low: int = 0, high: int = 2**62) -> int:
        try:
            value = _as_number(owner.get(key))
            return default if value is None else require_integer(key, value, low, high)
        except UraError as error:
            raise self.fault(owner, key, error) from None

    @property
    def datatype(self) -> str:
        return str(self.header.get("core:datatype", "")).strip().lower()

    def sample_type(self) -> SampleType:
        key, datatype = "core:datatype", self.datatype
        if key not in self.header:
            raise UraError(f'{self.name}: add {key}, such as "cf32_le", to "global"')
        if sample_type := SampleType.from_datatype(datatype):
            return sample_type
        problem = f"{key} {datatype[:40]!r} is not a SigMF datatype such as cf32_le, ci16_le or cu8"
        if datatype.startswith("r") and (paired := SampleType.from_datatype("c" + datatype[1:])):
            problem = f"{key} {datatype} is real-valued, and gr-ura needs complex samples"
            problem += f"; if its values are I and Q in turn, pass --format {paired}"
        raise self.fault(self.header, key, problem)

    def departure_from_schema(self) -> str | None:
        """Return the sigmf package's objection, if any. Annotations are not checked."""
        try:
            import jsonschema
            from sigmf.validate import validate
        except ModuleNotFoundError:  # Debian does not package sigmf
            return f"{self.name} is not checked for misspelt keys, as the package sigmf is missing"

        captures = self.captures[:_MOST_VALIDATED_CAPTURES]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                validate({"global": self.header, "captures": captures, "annotations": []})
        except jsonschema.ValidationError as error:
            place = "".join(f"{part}: " for part in list(error.path)[-1:])
            return f"{self.name} is not strictly SigMF ({place}{error.message[:100]})"
        return None

    def _parse(self) -> Table:
        if not self._text.strip():
            raise UraError(f"{self.name} is empty")
        too_deep = UraError(f"{self.name} is not SigMF metadata: it is nested too deeply")
        try:
            table = json.loads(self._text, object_pairs_hook=self._table, parse_int=_short_integer)
        except json.JSONDecodeError as error:
            cut = error.pos >= len(self._text.rstrip()) or error.msg.startswith("Unterminated")
            state = "is truncated" if cut else f"is not valid JSON ({error.msg})"
            raise UraError(f"{self.name}, line {error.lineno}: the metadata {state}") from None
        except RecursionError:
            raise too_deep from None
        if _is_deeper(table, _DEEPEST):
            raise too_deep
        if not (isinstance(table, dict) and isinstance(table.get("global"), dict)):
            raise UraError(f'{self.name} is not SigMF metadata: it has no "global" object')
        return table

    def _table(self, pairs: list[tuple[str, Any]]) -> Table:
        table = dict(pairs)
        if len(table) < len(pairs):
            for key, value in pairs:
                if table[key] is not value and table[key] != value:
                    raise self._fault_at(key, 0, f"{key[:40]!r} is given twice in one object")
        return table

    def _list(self, owner: Table, key: str) -> list[Table]:
        items = [] if owner.get(key) is None else owner[key]
        if not (isinstance(items, list) and all(isinstance(item, dict) for item in items)):
            raise self._fault_at(key, 0, f"{key} must be a list of objects")
        return items

    def _refuse_misspellings(self) -> None:
        """Refuse a key that is close to a known one, as the samples would be misread without it."""
        try:
            from sigmf.schema import get_schema
        except ModuleNotFoundError:
            return  # `departure_from_schema` warns of this.

        sections = get_schema()["properties"]
        self._check_keys([self.table], sections)
        self._check_keys([self.header], sections["global"]["properties"])
        capture = sections["captures"]["items"]
        self._check_keys(self.captures, capture.get("anyOf", [capture])[0]["properties"])

    def _check_keys(self, owners: Iterable[Table], known: Iterable[str]) -> None:
        names = {key.removeprefix("core:"): key for key in known}
        seen = set(names.values())
        for owner in owners:
            for key in [key for key in owner if key not in seen]:
                seen.add(key)
                bare = key[:60].strip().lower().removeprefix("core:")
                close = [] if ":" in bare else difflib.get_close_matches(bare, names, 1, 0.85)
                if close and names[close[0]] not in owner:
                    hint = f"unknown key {key[:60]!r}; did you mean {names[close[0]]!r}?"
                    raise self.fault(owner, key, hint)

    def _fault_at(self, key: str, occurrence: int, problem: object) -> UraError:
        places = re.finditer(rf'"{re.escape(key[:200])}"\s*:', self._text)
        if not (place := next(islice(places, occurrence, None), None)):
            return UraError(f"{self.name}: {problem}")
        line = self._text.count("\n", 0, place.start()) + 1
        return UraError(f"{self.name}, line {line}: {str(problem)[:300]}")


def _is_deeper(value: Any, depth: int) -> bool:
    level: list[Any] = [[value]]
    for _ in range(depth + 1):
        members = (each.values() if isinstance(each, dict) else each for each in level)
        level = [member for some in members for member in some if isinstance(member, dict | list)]
    return bool(level)


def _as_number(value: Any) -> Any:
    return parse_quantity(value) if isinstance(value, str) else value


def _short_integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 300 else float(digits)
