"""The fields of the schemes that use the CRC-aided polar code."""

from dataclasses import dataclass
from typing import ClassVar

from gr_ura.codes import crc, polar
from gr_ura.errors import UraError
from gr_ura.profile.profile import Profile


@dataclass(frozen=True, kw_only=True)
class PolarCodedProfile(Profile):
    crc_bits: int = 16  # r

    _integers: ClassVar = {"crc_bits": (min(crc.POLYNOMIALS), max(crc.POLYNOMIALS))}
    _choices: ClassVar = {"code_length": polar.LENGTHS, "crc_bits": tuple(crc.POLYNOMIALS)}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.body_bits + self.crc_bits > self.code_length:
            raise UraError(
                f"{self.body_bits} coded message bits and {self.crc_bits} CRC bits do not fit "
                f"code_length = {self.code_length}"
            )

    def make_code(self) -> polar.PolarCode:
        return polar.PolarCode(self.code_length, self.body_bits, self.crc_bits)
