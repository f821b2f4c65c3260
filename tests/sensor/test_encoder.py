"""The sensor's C code, held against Python."""

import ctypes
import hmac
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import gr_ura

SENSOR = Path(__file__).parents[2] / "examples" / "sensor"
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("sensor") / "sensor.so"
    traps = ["-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"]
    subprocess.run(
        ["gcc", *STRICT, *traps, "-shared", "-fPIC", *SENSOR.glob("*.c"), "-o", path], check=True
    )
    library = ctypes.CDLL(path)
    library.ura_encode.restype = library.ura_seal.restype = ctypes.c_size_t
    return library


def encode(library, seed, payload, length=None):
    out = ctypes.create_string_buffer(b"\xa5" * 255, 255)
    length = ctypes.c_size_t(len(payload) if length is None else length)
    count = library.ura_encode(ctypes.c_uint32(seed), payload, length, out)
    assert out.raw[count:] == b"\xa5" * (255 - count)
    return out.raw[:count]


@pytest.mark.parametrize("seed", [1, 0, 77_001, 2**32 - 1])
def test_every_length_gives_the_bytes_that_python_gives(library, seed):
    profile, random = gr_ura.load_profile("radio-gmsk", seed=seed), np.random.default_rng(seed)
    for length in range(1, 49):
        for payload in (random.bytes(length), bytes(length), b"\xff" * length):
            assert encode(library, seed, payload) == gr_ura.fifo_bytes(profile, payload)


@pytest.mark.parametrize("length", [0, 49, 256 + 13, 2**32 + 13, 2**64 - 1])
def test_other_lengths_give_nothing(library, length):
    assert encode(library, 1, bytes(64), length) == b""


def test_readings_are_signed_as_the_gateway_expects(library):
    key, out = bytes(range(100, 132)), ctypes.create_string_buffer(13)
    for sensor, counter, value in (7, 1, 215), (65_535, 2**24 - 1, 1 - 2**23), (0, 66_051, -1):
        assert library.ura_seal(key, sensor, counter, value, out) == 13
        body = (sensor << 48 | counter << 24 | value % 2**24).to_bytes(8, "big")
        assert out.raw == body + hmac.digest(key, body, "sha256")[:5]
    for counter, value in (2**24, 0), (1, 2**23), (1, -(2**23)):
        assert library.ura_seal(key, 7, counter, value, out) == 0


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="needs gcc-arm-none-eabi")
def test_it_fits_a_cortex_m0_with_no_library(tmp_path):
    target = ["-mcpu=cortex-m0", "-mthumb", "-Os", "-ffreestanding", "-fstack-usage"]
    link = ["-nostdlib", "-Wl,-e,ura_encode", "-lgcc", "-o", "encoder"]
    subprocess.run(
        ["arm-none-eabi-gcc", *STRICT, *target, SENSOR / "ura_encode.c", *link],
        check=True,
        cwd=tmp_path,
    )
    sizes = subprocess.check_output(["arm-none-eabi-size", tmp_path / "encoder"], text=True)
    flash, data, zeros = map(int, sizes.splitlines()[1].split()[:3])
    frames = re.findall(r"\t(\d+)\tstatic", next(tmp_path.glob("*.su")).read_text())
    assert flash <= 4096 and data == zeros == 0
    assert 128 < sum(map(int, frames)) <= 512 - 255  # the caller's buffer counts too
