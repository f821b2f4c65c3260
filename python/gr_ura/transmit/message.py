"""Payload bytes to an index and the bits that the code carries, and back."""

from collections.abc import Sequence

import numpy as np

from gr_ura.arrays import Bits, Indices
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.profile.generator import mix

_END = b"\x80"  # Where packets have several sizes, a one and then zeros follow the payload.


def as_delivered(profile: Profile, payload: bytes) -> bytes:
    """Check a payload and return it as a receiver will: padded, unless its length is sent."""
    is_byte_array = isinstance(payload, np.ndarray) and payload.dtype == np.uint8
    if not (is_byte_array or isinstance(payload, bytes | bytearray | memoryview)):
        raise UraError(f"a payload must be bytes, not {type(payload).__name__}")
    payload = bytes(payload)
    if len(payload) > profile.payload_bytes:
        raise UraError(
            f"the payload has {len(payload)} bytes; profile {profile.name} carries at most "
            f"{profile.payload_bytes}"
        )
    if len(profile.sizes) > 1:
        if not payload:
            raise UraError(f"the payload is empty; profile {profile.name} carries at least 1 byte")
        return payload
    padded = payload.ljust(profile.payload_bytes, b"\0")
    unused = -profile.message_bits % 8
    if padded[-1] & (1 << unused) - 1:
        raise UraError(
            f"profile {profile.name} carries {profile.message_bits} bits, so the low {unused} "
            f"bits of byte {profile.payload_bytes} must be zero"
        )
    return payload if profile.length_byte else padded


def split(profile: Profile, payloads: Sequence[bytes]) -> tuple[Indices, Bits]:
    """Split payloads into indices (packets,) and bodies (packets, the longest size's body_bits)."""
    frames = [as_delivered(profile, payload) for payload in payloads]
    if len(profile.sizes) > 1:
        return _split_by_size(profile, frames)
    if profile.length_byte:
        frames = [bytes([len(f)]) + f.ljust(profile.payload_bytes, b"\0") for f in frames]
    octets = np.frombuffer(b"".join(frames), np.uint8)
    octets = octets.reshape(len(frames), profile.payload_bytes + profile.length_byte)
    bits = np.unpackbits(octets, axis=1, count=profile.index_bits + profile.body_bits)
    head, body = bits[:, : profile.index_bits], bits[:, profile.index_bits :]
    return head @ (1 << _head_shifts(profile)) ^ _whitening(profile, body), body


def join(profile: Profile, indices: Indices, body: Bits) -> list[bytes | None]:
    """Turn what `split` returns back into payloads. None stands for bits that no payload gives."""
    if len(profile.sizes) > 1:
        return _join_by_size(profile, indices, body)
    head = (indices ^ _whitening(profile, body))[:, None] >> _head_shifts(profile) & 1
    octets = np.packbits(np.concatenate([head.astype(np.uint8), body], axis=1), axis=1)
    frames = octets.view(f"V{octets.shape[1]}").ravel().tolist()
    if not profile.length_byte:
        return frames
    return [
        f[1 : 1 + f[0]] if f[0] <= profile.payload_bytes and not any(f[1 + f[0] :]) else None
        for f in frames
    ]


def _split_by_size(profile: Profile, payloads: Sequence[bytes]) -> tuple[Indices, Bits]:
    width = profile.payload_bytes + len(_END)
    octets = np.frombuffer(b"".join((p + _END).ljust(width, b"\0") for p in payloads), np.uint8)
    body = np.unpackbits(octets.reshape(-1, width), axis=1, count=profile.sizes[-1].body_bits)
    return np.array([profile.index_for(len(each)) for each in payloads], np.int64), body


def _join_by_size(profile: Profile, indices: Indices, body: Bits) -> list[bytes | None]:
    payloads: list[bytes | None] = []
    for index, bits in zip(indices.tolist(), body, strict=True):
        frame = np.packbits(bits[: profile.size(index).body_bits]).tobytes().rstrip(b"\0")
        payload = frame[:-1]
        is_valid = payload and frame.endswith(_END) and profile.index_for(len(payload)) == index
        payloads.append(payload if is_valid else None)
    return payloads


def _head_shifts(profile: Profile) -> Indices:
    return np.arange(profile.index_bits)[::-1]


def _whitening(profile: Profile, body: Bits) -> Indices:
    """A hash of the body, which spreads payloads with a common header over all indices."""
    octets = np.zeros((len(body), -(-profile.body_bits // 64) * 8), np.uint8)
    octets[:, : -(-profile.body_bits // 8)] = np.packbits(body, axis=1)
    state = np.full(len(body), profile.seed, np.uint64)
    for word in octets.view(">u8").T:
        state = mix(state ^ word)
    return (state % np.uint64(profile.index_count)).astype(np.int64)
