"""The transmit stages. Each turns one PDU into another and keeps its metadata."""

from gr_ura.arrays import Array, Samples
from gr_ura.blocks.companion import require_profile
from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.messages import Message, from_pdu, number, to_dict, to_pdu
from gr_ura.errors import UraError, require_integer
from gr_ura.profile import Profile, codebook
from gr_ura.profile.polar_coded import PolarCodedProfile
from gr_ura.transmit.packet import encode


def read_payload(profile: Profile, message: Message) -> tuple[Message, bytes]:
    metadata, payload = from_pdu(message, "bytes", profile.payload_bytes)
    return metadata, payload.tobytes()


def read_symbols(profile: Profile, message: Message) -> tuple[Message, Samples]:
    """Return a PDU's metadata, and its symbols as (packet_length,)."""
    lengths = sorted({size.packet_length for size in profile.sizes})
    metadata, symbols = from_pdu(message, "complex samples", lengths[-1])
    if len(symbols) not in lengths:
        wanted = " or ".join(f"{length:,}" for length in lengths)
        raise UraError(f"it has {len(symbols):,} symbols, not {wanted}")
    if not (abs(symbols) < 1e15).all():
        raise UraError("its symbols must be finite")
    return metadata, symbols


class _Stage(Block):
    _ports: tuple[str, str]
    # True restricts a stage to the polar-coded schemes, and False to the others.
    _polar: bool | None = None

    def __init__(self, profile: Profile) -> None:
        self._profile = require_profile(profile)
        if self._polar not in (None, isinstance(profile, PolarCodedProfile)):
            right = "LDPC Encoder and Spreader" if self._polar else "Polar Encoder and ODMA Mapper"
            raise UraError(f"profile {profile.name} needs the {right} blocks")
        self._codebook = codebook(profile)
        super().__init__()
        self.listen(self._ports[0], self._pass_on)
        self.offer(self._ports[1])

    def _pass_on(self, message: Message) -> None:
        self.publish(self._ports[1], to_pdu(*self._convert(message)))

    def _convert(self, message: Message) -> tuple[Message, Array]:
        raise NotImplementedError

    def _index(self, metadata: Message) -> int:
        index = number(metadata, "index")
        return require_integer("its 'index'", index, 0, self._profile.index_count - 1)


class _Encoder(_Stage):
    _ports = ("pdus", "bits")

    def _convert(self, message: Message) -> tuple[Message, Array]:
        metadata, payload = read_payload(self._profile, message)
        indices, code_bits = encode(self._profile, [payload])
        bits = code_bits[0, : self._profile.size(indices[0]).code_length]
        return to_dict({"index": indices[0]}, metadata), bits.astype("uint8")


class _Mapper(_Stage):
    _ports = ("bits", "symbols")

    def _convert(self, message: Message) -> tuple[Message, Array]:
        metadata, bits = from_pdu(message, "bytes", self._profile.sizes[-1].code_length)
        length = self._profile.size(self._index(metadata)).code_length
        if len(bits) != length or bits.max() > 1:
            raise UraError(f"it must have {length} code bits, one in each byte")
        return metadata, self._codebook.place_data(self._index(metadata), bits)


class polar_encoder(_Encoder):
    """Encodes payload PDUs as scrambled polar code bits, one in each byte, and adds `index`."""

    _polar = True


class ldpc_encoder(_Encoder):
    """Encodes payload PDUs as scrambled LDPC code bits, one in each byte, and adds `index`."""

    _polar = False


class odma_mapper(_Mapper):
    """Places code bits as symbols on the sparse pattern of the packet's `index`."""

    _polar = True


class spreader(_Mapper):
    """Spreads code bits into chips, by the signature of the packet's `index`."""

    _polar = False


class pilot_insertion(_Stage):
    """Adds the pilot of the packet's `index` to its symbols, if the scheme has pilots."""

    _ports = ("symbols", "packets")

    def _convert(self, message: Message) -> tuple[Message, Array]:
        metadata, symbols = read_symbols(self._profile, message)
        return metadata, self._codebook.add_pilot(self._index(metadata), symbols)
