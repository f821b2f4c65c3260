"""Reading text the way people save and type it."""

import io
import json
import re
from pathlib import Path

from gr_ura.errors import UraError

_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*([kKMG]?)(?i:hz|s/s|sps|bd)?")


def decode_text(data: bytes, source: str) -> str:
    """Decode UTF-8 or UTF-16, and turn all line endings into newlines."""
    try:
        return io.TextIOWrapper(io.BytesIO(data), json.detect_encoding(data)).read()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UraError(f"{source}, line {line}: this is not UTF-8 text") from None


def read_text(path: Path, kind: str, most_bytes: int) -> str:
    """Read a small text file. `kind` is what the messages call it."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise UraError(f"cannot read the {kind} {path}: {error.strerror}") from None
    if len(data) > most_bytes:
        raise UraError(f"cannot read the {kind} {path}: it is over {most_bytes:,} bytes")
    return decode_text(data, str(path))


def parse_quantity(text: str) -> float:
    """Parse a rate or frequency such as 250000, 2.4e6, 2.4M or 868 MHz."""
    match = _QUANTITY.fullmatch(text.strip().replace("_", ""))
    try:
        if match:
            return float(f"{float(match[1]) * _PREFIXES[match[2]]:.15g}")
    except ValueError:
        pass
    raise UraError(f"{text!r} is not a number such as 250000, 2.4e6 or 2.4M")


def parse_hex(text: str) -> bytes:
    """Parse hexadecimal bytes in either case, with or without 0x, spaces, colons or commas."""
    groups = [re.sub("^0[xX]", "", group) for group in re.split(r"[\s:,]+", text.strip())]
    for group in groups:
        if stray := re.search("[^0-9a-fA-F]", group):
            raise UraError(f"{stray[0]!r} is not a hexadecimal digit")
        if len(group) % 2:
            raise UraError(f"{group[:40]!r} has an odd number of hexadecimal digits")
    return bytes.fromhex("".join(groups))
