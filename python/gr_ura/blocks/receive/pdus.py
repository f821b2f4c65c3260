"""A packet's PDU, built in one call into GNU Radio.

Two calls for each key of the metadata would take a tenth as long as decoding the packet. The format
is that of `pmt.serialize_str`, which GNU Radio keeps for its files and sockets.
"""

import struct
from functools import lru_cache
from typing import Any

import pmt

from gr_ura.blocks.support.messages import Message

_PAIR, _DICT, _SYMBOL, _NIL = b"\x07", b"\x09", b"\x02", b"\x06"
_INT64, _DOUBLE, _BYTES, _ONE_PAD_BYTE = b"\x0d", b"\x04", b"\x0a\x00", b"\x01\x00"


def packet_pdu(metadata: dict[str, Any], payload: bytes) -> Message:
    """The values are integers and floats."""
    values = metadata.values()
    layout, fixed = _layout(tuple(metadata), tuple(map(type, values)), len(payload))
    fields = [*fixed]
    fields[1::2] = values
    return pmt.deserialize_str(layout.pack(*fields) + payload)


@lru_cache(maxsize=256)
def _layout(keys: tuple[str, ...], kinds: tuple[type, ...], size: int) -> tuple[Any, list[Any]]:
    """Every second field is a value's place."""
    codes, fields = ">", [_PAIR]
    for key, kind in zip(keys, kinds, strict=True):
        name, (tag, code) = key.encode(), (_INT64, "q") if kind is int else (_DOUBLE, "d")
        fields[-1] += _DICT + _PAIR + _SYMBOL + struct.pack(">H", len(name)) + name + tag
        codes += f"{len(fields[-1])}s{code}"
        fields += [b"", b""]
    fields[-1] += _NIL + _BYTES + struct.pack(">I", size) + _ONE_PAD_BYTE
    return struct.Struct(f"{codes}{len(fields[-1])}s"), fields
