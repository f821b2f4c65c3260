"""Writing a stream as a recording of any format."""

import hashlib
import io
import sys
import tarfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.errors import UraError
from gr_ura.recordings.annotations import (
    Annotations,
    describe_origin,
    is_as_written,
    new_metadata,
    write_metadata,
)
from gr_ura.recordings.byte_source import BLOCK_BYTES
from gr_ura.recordings.formats import DATA, META, STANDARD_STREAM, choose_format, files_of, pair_of
from gr_ura.recordings.outputs import (
    Input,
    check_output,
    is_vacant,
    replacing,
    reproducible,
    require_replaceable,
    would_lose,
)
from gr_ura.recordings.sample_types import CF32, CS16
from gr_ura.recordings.sigmf_metadata import Table
from gr_ura.recordings.sigmf_reader import read_metadata
from gr_ura.recordings.wav import wav_header

INTEGER_PEAK = 0.9  # of full scale: the largest I or Q in a file of integers
# We write only these core keys, in the global object and in the capture.
_OUR_CORE_KEYS = {"datatype", "extensions", "num_channels", "offset", "recorder", "sample_rate"}
_OUR_CORE_KEYS |= {"sha512", "version", "sample_start", "frequency"}


class RecordingWriter:
    """Writes one recording. The constructor checks what it can before any sample is computed."""

    def __init__(
        self,
        name: str,
        format_option: str | None,
        *,
        samp_rate: float,
        channels: int,
        most_samples: int,
        inputs: Iterable[Input] = (),
    ) -> None:
        self.name, self.samp_rate, self.channels = name, samp_rate, channels
        self._path = None if name == STANDARD_STREAM else Path(name)
        self._container, sample_type = choose_format(name, format_option)
        self.sample_type = sample_type or (CS16 if self._container == "wav" else CF32)
        self.scale = 1.0
        self.samples = 0
        self._most_bytes = most_samples * channels * self.sample_type.size
        self._digest = hashlib.sha512()

        if channels > 1 and not self.is_sigmf:
            raise UraError(f"only SigMF holds {channels} antennas; use a name that ends in {META}")
        if self._container == "archive" and not name.lower().endswith(".sigmf"):
            raise UraError("compressed archives are read but not written; use the extension .sigmf")
        if self._container == "wav":
            wav_header(self.sample_type, samp_rate, None, 0)
        if self._path:
            inputs = list(inputs)
            for path in files_of(name):
                check_output(path, inputs, self._most_bytes)
            self._require_replaceable()
        elif sys.stdout.isatty():
            raise UraError("standard output is a terminal; pipe the samples on, or name a file")

    @property
    def is_sigmf(self) -> bool:
        return self._container in ("sigmf", "archive")

    def __str__(self) -> str:
        level = f", scaled by {self.scale:.5g} to a peak of {INTEGER_PEAK:g} of full scale"
        antennas = f" on {self.channels} antennas" if self.channels > 1 else ""
        return (
            f"{self.samples:,} {self.sample_type} samples{antennas} at {self.samp_rate:,.10g} S/s"
            f"{level if self.sample_type.is_integer else ''}"
        )

    def fit_level(self, stream: Callable[[], Iterable[Samples]]) -> None:
        """For integers, go through the stream once to find the scale that avoids clipping."""
        if self.sample_type.is_integer:
            rails = (rail for block in stream() for rail in (block.real, block.imag))
            peak = max(float(np.max(abs(rail), initial=0)) for rail in rails)
            self.scale = INTEGER_PEAK / (peak or INTEGER_PEAK)

    def write(self, stream: Iterable[Samples], annotations: Annotations) -> None:
        """Write blocks of (samples,) or (channels, samples). SigMF then gets the annotations."""
        if self._container == "sigmf":
            meta_path, data_path = pair_of(Path(self.name))
            with replacing(meta_path) as meta, replacing(data_path) as data:
                self._write_samples(data, stream)
                write_metadata(meta, self._metadata(annotations))
                meta.flush()  # A full disk must show before the data file takes its name.
                self._require_replaceable()  # the name may have been taken during the work
            return
        with self._open() as file:
            if self._container == "archive":
                self._write_archive(file, stream, annotations)
            elif self._container == "wav":
                file.write(wav_header(self.sample_type, self.samp_rate, None, self._most_bytes))
                size = self._write_samples(file, stream)
                if self._path and file.seekable():
                    file.seek(0)
                    file.write(wav_header(self.sample_type, self.samp_rate, size, self._most_bytes))
            else:
                self._write_samples(file, stream)

    def _require_replaceable(self) -> None:
        taken = [path for path in files_of(self.name) if not is_vacant(path)]
        if self._container != "sigmf":
            require_replaceable(Path(self.name))
        elif taken and not _is_computed(self.name):
            raise would_lose(taken[0], "holds more than encode or simulate could make again")

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        if self._path:
            with reproducible(self._path) as file:
                yield file
        else:
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()

    def _write_samples(self, file: IO[bytes], stream: Iterable[Samples]) -> int:
        for block in stream:
            data = self.sample_type.to_bytes(block if self.scale == 1 else block * self.scale)
            file.write(data)
            self.samples += block.shape[-1]
            if self.is_sigmf:
                self._digest.update(data)
        return self.samples * self.channels * self.sample_type.size

    def _metadata(self, annotations: Annotations) -> Table:
        fields = describe_origin(annotations.profile)
        fields |= {"core:sha512": self._digest.hexdigest(), "ura:scale": self.scale}
        capture = {"core:frequency": annotations.centre_hz} if annotations.centre_hz else {}
        table = new_metadata(self.sample_type, self.channels, self.samp_rate, fields, capture)
        return annotations.merged_into(table)

    def _write_archive(
        self, file: IO[bytes], stream: Iterable[Samples], annotations: Annotations
    ) -> None:
        """Write the tar headers by hand, because tarfile needs a member's size in advance."""
        stem = Path(self.name).stem

        def header(extension: str, size: int) -> bytes:
            member = tarfile.TarInfo(f"{stem}/{stem}{extension}")
            member.mtime, member.size = int(time.time()), size
            # The size has a fixed width, so the final header can overwrite the provisional one.
            member.pax_headers = {"size": f"{size:020}"}
            return member.tobuf(tarfile.PAX_FORMAT)

        file.write(header(DATA, 0))
        size = self._write_samples(file, stream)
        text = io.BytesIO()
        write_metadata(text, self._metadata(annotations))
        file.write(bytes(-size % tarfile.BLOCKSIZE) + header(META, text.tell()) + text.getvalue())
        file.write(bytes(-text.tell() % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE))
        file.seek(0)
        file.write(header(DATA, size))


def _is_computed(name: str) -> bool:
    """Whether a SigMF pair has our own samples, and no field or annotation of anyone else's.

    This goes by the contents and not by a seal, so that the pair may be annotated and copied.
    """
    meta_path, data_path = pair_of(Path(name))
    if is_vacant(meta_path):
        return False
    with suppress(UraError):
        table = read_metadata(meta_path).table
        fields = [key for each in [table["global"], *(table.get("captures") or [])] for key in each]
        if not (
            {"ura:scale", "core:sha512"} <= set(fields)
            and all(
                k.startswith("ura:") or k.removeprefix("core:") in _OUR_CORE_KEYS for k in fields
            )
            and all(map(is_as_written, table.get("annotations") or []))
        ):
            return False
        return is_vacant(data_path) or _sha512(data_path) == table["global"]["core:sha512"]
    return False


def _sha512(path: Path) -> str:
    digest = hashlib.sha512()
    with path.open("rb") as file:
        while block := file.read(BLOCK_BYTES):
            digest.update(block)
    return digest.hexdigest()
