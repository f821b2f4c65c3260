"""The base of the frozen dataclasses that users fill in."""

import dataclasses
from typing import Any, ClassVar, TypeVar

from gr_ura.errors import require_choice, require_integer, require_number, unknown_name

Self = TypeVar("Self", bound="Checked")


@dataclasses.dataclass(frozen=True)
class Checked:
    """Validates its fields against the tables below. A field whose default is None may be None.

    A subclass's tables add to those of its bases.
    """

    _kind: ClassVar[str]  # what a key is called in messages
    _integers: ClassVar[dict[str, tuple[int, int]]] = {}
    _numbers: ClassVar[dict[str, tuple[float, float]]] = {}
    _choices: ClassVar[dict[str, tuple[object, ...]]] = {}

    def __init_subclass__(cls) -> None:
        for table in ("_integers", "_numbers", "_choices"):
            setattr(cls, table, {**getattr(cls.__mro__[1], table), **getattr(cls, table)})

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            key, value = field.name, getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if key in self._integers:
                value = require_integer(key, value, *self._integers[key])
            if key in self._numbers:
                value = require_number(key, value, *self._numbers[key])
            if key in self._choices or isinstance(field.default, bool):
                require_choice(key, value, self._choices.get(key, (False, True)))
            object.__setattr__(self, key, value)

    def replace(self: Self, /, **changes: Any) -> Self:
        """A copy with some fields changed."""
        known = [field.name for field in dataclasses.fields(self)]
        for key in changes:
            if key not in known:
                raise unknown_name(self._kind, key, known)
        return dataclasses.replace(self, **changes)
