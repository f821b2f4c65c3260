"""PDUs, tags and dictionaries, to and from plain Python."""

import dataclasses
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pmt

from gr_ura.arrays import Array, Bits, Samples
from gr_ura.errors import UraError, require_integer, require_number
from gr_ura.receive.results import Detection

Message = Any  # a PMT

DETECTION_TAG = "ura_detection"
FRAME_TAG = "ura_frame"
LEVEL_TAG = "ura_level"

symbol = lru_cache(maxsize=256)(pmt.intern)

# pmt.to_pmt refuses NumPy's scalars, and takes several times as long.
_TO_PMT = {
    bool: pmt.from_bool,
    int: pmt.from_long,
    float: pmt.from_double,
    complex: pmt.from_complex,
    str: pmt.intern,
    list: lambda values: pmt.init_f64vector(len(values), values),
}
_VECTORS = {
    "bytes": (pmt.is_u8vector, pmt.u8vector_elements, np.uint8),
    "complex samples": (pmt.is_c32vector, pmt.c32vector_elements, np.complex64),
}


def to_dict(values: Mapping[str, Any], onto: Message = pmt.PMT_NIL) -> Message:
    """Make a PMT dictionary of numbers, text and lists of numbers. Values of None are left out."""
    # Adding to a dictionary first searches it, which a new one does not need.
    add = _add_new_key if onto is pmt.PMT_NIL else pmt.dict_add
    for key, value in reversed(list(values.items())):
        if convert := _TO_PMT.get(type(value)):
            onto = add(onto, symbol(key), convert(value))
        elif value is not None:
            onto = to_dict({key: value.item()}, onto)
    return onto


def _add_new_key(dictionary: Message, key: Message, value: Message) -> Message:
    return pmt.acons(key, value, dictionary)


def to_pdu(metadata: Message, data: bytes | Bits | Samples) -> Message:
    if isinstance(data, np.ndarray) and data.dtype.kind == "c":
        return pmt.cons(metadata, pmt.init_c32vector(len(data), data.tolist()))
    return pmt.cons(metadata, pmt.init_u8vector(len(data), list(bytes(data))))


def from_pdu(message: Message, kind: str, longest: int) -> tuple[Message, Array]:
    """Return a PDU's metadata and its vector. `kind` is "bytes" or "complex samples"."""
    is_kind, elements, dtype = _VECTORS[kind]
    if not pmt.is_pair(message) or not pmt.is_uniform_vector(pmt.cdr(message)):
        raise UraError("it is not a PDU, which is a pair of a dictionary and a vector")
    metadata, vector = pmt.car(message), pmt.cdr(message)
    if not pmt.is_dict(metadata):
        raise UraError("its metadata is not a dictionary")
    if not is_kind(vector):
        raise UraError(f"its vector must hold {kind}")
    if pmt.length(vector) > longest:
        raise UraError(f"it has {pmt.length(vector):,} {kind}; at most {longest:,} fit")
    return metadata, np.array(elements(vector), dtype)


def entry(dictionary: Message, key: str) -> Message | None:
    try:
        if pmt.dict_has_key(dictionary, symbol(key)):
            return pmt.dict_ref(dictionary, symbol(key), pmt.PMT_NIL)
    except (ValueError, TypeError, RuntimeError):
        raise UraError(f"a dictionary with '{key}' was expected") from None
    return None


def to_number(value: Message, name: str) -> Any:
    for is_kind, convert in (
        (pmt.is_integer, pmt.to_long),
        (pmt.is_uint64, pmt.to_uint64),
        (pmt.is_real, pmt.to_double),
        (pmt.is_complex, pmt.to_complex),
    ):
        if is_kind(value):
            return convert(value)
    raise UraError(f"{name} must be a number, not {str(value)[:40]}")


def number(dictionary: Message, key: str) -> Any:
    """The number under a key, or None if there is no such key."""
    value = entry(dictionary, key)
    return None if value is None else to_number(value, key)


def sample_number(dictionary: Message, key: str) -> float | None:
    value = number(dictionary, key)
    return None if value is None else require_number(key, value, -(2.0**53), 2.0**53)


def to_rate(value: Message) -> float:
    return require_number("rx_rate", to_number(value, "it"), 1, 1e11)


def to_time(value: Message, name: str) -> tuple[float, float]:
    """Return UHD's whole and fractional seconds, from a tuple, a pair or one number."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        parts = [pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)]
    elif pmt.is_pair(value):
        parts = [pmt.car(value), pmt.cdr(value)]
    else:
        parts = [value, pmt.from_long(0)]
    seconds, fraction = (require_number(name, to_number(part, name), 0, 1e12) for part in parts)
    return seconds // 1, seconds % 1 + fraction


def moved(detection: Detection, samples: int) -> Detection:
    return dataclasses.replace(detection, start=detection.start + samples)


def from_detection(detection: Detection) -> Message:
    return to_dict(vars(detection))


def to_detection(value: Message) -> Detection:
    start, index = sample_number(value, "start"), number(value, "index")
    if start is None or index is None:
        raise UraError("it needs 'start' and 'index'")
    offset_hz = number(value, "offset_hz")
    return Detection(
        start,
        require_integer("index", index, 0, 2**31),
        require_number("metric", number(value, "metric") or 0, 0, float("inf")),
        number(value, "gain"),
        None if offset_hz is None else require_number("offset_hz", offset_hz, -1e9, 1e9),
    )
