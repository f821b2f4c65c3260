"""From a file's name and the --format option to a container and a sample type."""

from pathlib import Path
from typing import NamedTuple

from gr_ura.errors import UraError, unknown_name
from gr_ura.recordings.sample_types import CF32, CS8, CS16, CU8, SampleType

STANDARD_STREAM = "-"
META, DATA = ".sigmf-meta", ".sigmf-data"

# Universal Radio Hacker's "complex16s" counts the bits of I and Q together.
_RAW_NAMES = {
    CF32: ("cf32", "fc32", "32fc", "cfile", "complex", "complex64"),
    CS16: ("cs16", "sc16", "16sc", "ci16", "c16", "complex32s"),
    CS8: ("cs8", "sc8", "8sc", "ci8", "c8", "complex16s"),
    CU8: ("cu8", "uc8", "complex16u"),
    SampleType("f", 64): ("cf64", "fc64"),
    SampleType("i", 32): ("cs32", "sc32"),
    SampleType("u", 16): ("cu16", "complex32u"),
}
_RAW = {name: sample_type for sample_type, names in _RAW_NAMES.items() for name in names}
_CONTAINERS = {
    ".wav": "wav",
    ".rf64": "wav",
    META: "sigmf",
    DATA: "sigmf",
    **dict.fromkeys((".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"), "archive"),
}
_MAIN_NAMES = ("cf32", "cs16", "cs8", "cu8", "wav")


class Format(NamedTuple):
    container: str  # "raw", "wav", "sigmf" or "archive"
    sample_type: SampleType | None  # None leaves it to the container


def container_of(name: str) -> str:
    """Return the `Format.container` that a file name implies, or "" if it implies none."""
    return next((kind for end, kind in _CONTAINERS.items() if name.lower().endswith(end)), "")


def choose_format(name: str, option: str | None = None) -> Format:
    """Choose the format. The option overrides a raw extension, or sets a container's type."""
    container = container_of(name)
    if option is not None:
        key = option.strip().lower().lstrip(".")
        if key == "wav" or (container and _CONTAINERS.get(f".{key}") in ("sigmf", "archive")):
            return Format(container or "wav", None)
        if not (sample_type := _sample_type(key)):
            raise unknown_name("format", option, _MAIN_NAMES)
        return Format(container or "raw", sample_type)
    if container:
        return Format(container, None)
    if name == STANDARD_STREAM:
        return Format("raw", CF32)
    if sample_type := _sample_type(Path(name).suffix.lower()[1:]):
        return Format("raw", sample_type)
    raise UraError(
        f"{name}: the extension does not tell the format; pass --format with one of "
        f"{', '.join(_MAIN_NAMES)}, or use a name that ends in one of these, {META} or .sigmf"
    )


def pair_of(path: Path) -> tuple[Path, Path]:
    """Return a SigMF recording's metadata file and data file, given either."""
    shouted = path.suffix.isupper()
    meta, data = (path.with_suffix(end.upper() if shouted else end) for end in (META, DATA))
    return meta, data


def files_of(name: str) -> tuple[Path, ...]:
    """The files that a recording of this name is written to."""
    return pair_of(Path(name)) if container_of(name) == "sigmf" else (Path(name),)


def _sample_type(name: str) -> SampleType | None:
    return _RAW.get(name) or SampleType.from_datatype(name.replace("cs", "ci"))
