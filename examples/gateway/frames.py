"""A sensor's reading in 13 bytes, signed so that only its gateway accepts it.

    bytes 0-1   the sensor's id
          2-4   a counter that never repeats
          5-7   the reading, signed
          8-12  the first 5 bytes of HMAC-SHA256 over bytes 0-7, under the sensor's key

Numbers are most significant byte first. Nothing is encrypted.
"""

import hmac
import shlex
import stat
import sys
from pathlib import Path
from typing import NamedTuple

MAX_SENSOR = 2**16 - 1
MAX_COUNTER = 2**24 - 1
MAX_VALUE = 2**23 - 1
_BODY_BYTES, _TAG_BYTES = 8, 5
FRAME_BYTES = _BODY_BYTES + _TAG_BYTES
_SHORTEST_KEY = 16  # bytes


class Reading(NamedTuple):
    sensor: int
    counter: int
    value: int


def read_key(path: Path) -> bytes:
    try:
        key = bytes.fromhex(path.read_text(encoding="utf-8-sig"))
    except ValueError:
        key = b""
    if len(key) < _SHORTEST_KEY:
        raise ValueError(
            f"{path} must hold a key of {2 * _SHORTEST_KEY} or more hexadecimal digits"
        )
    if path.is_file() and path.stat().st_mode & stat.S_IROTH:
        print(
            f"warning: others can read the key; run chmod 600 {shlex.quote(str(path))}",
            file=sys.stderr,
        )
    return key


def sensor_key(network_key: bytes, sensor: int) -> bytes:
    """Each sensor has its own, so that a stolen one cannot speak for the others."""
    if not 0 <= sensor <= MAX_SENSOR:
        raise ValueError(f"a sensor's id is from 0 to {MAX_SENSOR}, not {sensor}")
    return hmac.digest(network_key, b"sensor" + sensor.to_bytes(2, "big"), "sha256")


def seal(reading: Reading, key: bytes) -> bytes:
    body = (
        reading.sensor.to_bytes(2, "big")
        + reading.counter.to_bytes(3, "big")
        + reading.value.to_bytes(3, "big", signed=True)
    )
    return body + hmac.digest(key, body, "sha256")[:_TAG_BYTES]


def unseal(payload: bytes, network_key: bytes) -> Reading | None:
    """None for a payload that was forged, falsely decoded, or meant for another network."""
    reading = Reading(
        int.from_bytes(payload[:2], "big"),
        int.from_bytes(payload[2:5], "big"),
        int.from_bytes(payload[5:_BODY_BYTES], "big", signed=True),
    )
    genuine = seal(reading, sensor_key(network_key, reading.sensor))
    return reading if hmac.compare_digest(payload, genuine) else None
