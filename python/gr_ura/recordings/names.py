"""The sample type, rate and centre frequency that recorders put into a file's name."""

import re
from pathlib import PurePath
from typing import NamedTuple

from gr_ura.recordings.sample_types import CF32, SampleType
from gr_ura.text import parse_quantity

_NUMBER = r"\d{1,12}(?:\.\d{1,9})?"
# Only whole conventions count: a lone "2M" in a name could be a rate, a frequency or a length.
_CONVENTIONS = {
    # gqrx_20250302_093000_868300000_250000_fc.raw
    r"gqrx_\d{8}_\d{6}_(?P<frequency>\d{1,12})_(?P<rate>\d{1,12})_fc": CF32,
    # rtl_433: g001_868.3M_250k.cu8
    rf"_(?P<frequency>{_NUMBER}M)(?:Hz)?_(?P<rate>{_NUMBER}k)(?:sps)?[._]": None,
    # SDRSharp_20250302_093000Z_868175000Hz_IQ.wav, and likewise HDSDR, SDRuno and SDR++
    rf"^(?:SDRSharp|HDSDR|SDRuno|baseband)_(?:.*_)?(?P<frequency>{_NUMBER}k?)Hz[._]": None,
}


class NamedFacts(NamedTuple):
    sample_type: SampleType | None = None
    samp_rate: float | None = None
    frequency: float | None = None


def facts_in_name(name: str) -> NamedFacts:
    for pattern, sample_type in _CONVENTIONS.items():
        if match := re.search(pattern, PurePath(name).name):
            numbers = {key: parse_quantity(text) for key, text in match.groupdict().items()}
            return NamedFacts(sample_type, numbers.get("rate") or None, numbers["frequency"])
    return NamedFacts()
