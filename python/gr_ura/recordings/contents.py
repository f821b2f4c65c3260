"""Recognising a file that is no recording by its first bytes."""

import json
import re

GLANCE_BYTES = 4096
_SIGNATURES = {
    rb"\x89PNG\r\n": "a PNG image",
    rb"\xff\xd8\xff[\xdb\xe0-\xef]": "a JPEG image",
    rb"GIF8[79]a": "a GIF image",
    rb"%PDF-": "a PDF document",
    rb"\x7fELF": "a program",
    rb"\x93NUMPY": "a NumPy array file; save the array with .astype('complex64').tofile(NAME)",
    rb"MATLAB \d": "a MATLAB file; write its I and Q in turn as 32-bit floats",
    rb"\x89HDF\r\n": "an HDF5 file; write its I and Q in turn as 32-bit floats",
    rb"fLaC|OggS|ID3[\2-\4]\0": "compressed audio; convert it to WAV",
    rb".{257}ustar": "a tar archive; unpack it with `tar -xf`",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the samples with `git lfs pull`",
}
# Quiet unsigned bytes can all be printable, but they form no lines or words.
_TEXT = re.compile(r"[^\0-\x08\x0e-\x1f\x7f-\x9f\ufffd]+")
_HEX_LINES = re.compile(r"[0-9a-fx\s]+", re.IGNORECASE)


def other_contents(head: bytes) -> str | None:
    """Say what a file that begins with these bytes holds, if that is plainly not samples."""
    for signature, description in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return description
    # The head may end inside a character.
    text = head.decode(json.detect_encoding(head), "replace").removesuffix("\ufffd")
    if not (_TEXT.fullmatch(text) and re.search(r"\s", text)):
        return None
    if _HEX_LINES.fullmatch(text):
        return "text, perhaps a list of payloads, which `gr-ura encode` turns into samples"
    if '"global"' in text:
        return "SigMF metadata, whose name must end in .sigmf-meta"
    return "text"
