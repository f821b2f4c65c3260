"""Feeds damaged files to the readers, and reports anything but samples or a UraError.

Not part of the test suite: ./run python tests/fuzz_readers.py [SECONDS [SEED]]
"""

import bz2
import contextlib
import gzip
import json
import lzma
import random
import shutil
import struct
import sys
import tempfile
import time
import traceback
import zlib
from pathlib import Path

import gr_ura
from gr_ura.cli.payload_list import read_payloads
from gr_ura.recordings.annotation_target import AnnotationTarget
from gr_ura.recordings.annotations import Annotations
from gr_ura.recordings.carried_profile import carried_profile, describe_profile, excess_of
from gr_ura.recordings.reader import open_recording
from recording_files import edit_json, noise, riff_chunk, sigmf_pair, stored, wav_file

FADING = gr_ura.load_profile("fading")
DATA = stored(noise(300), "<i2")
ODD_VALUES = [None, True, -1, 0, 0.5, 1e308, 2**64, 10**400, float("nan"), "", "2.4M", "\0", ".."]
ODD_VALUES += ["\ud800", "x" * 5000, [], [None], [{}], {}, {"name": []}, "1e999", float("inf")]
SLOWEST_S = 2


def file_meta_header(size):
    values = {
        b"strt": struct.pack(">BQ", 11, 150),
        b"bytes": struct.pack(">BQ", 11, size),
        b"cplx": b"\0",
        b"type": struct.pack(">Bi", 3, 5),
        b"size": struct.pack(">Bi", 3, 8),
        b"rx_time": struct.pack(">BIBQBd", 12, 2, 11, 0, 4, 0.5),
        b"rx_rate": struct.pack(">Bd", 4, 250e3),
        b"version": struct.pack(">Bi", 3, 0),
    }
    entries = (b"\t\7\2\0" + bytes([len(key)]) + key + value for key, value in values.items())
    return b"".join(entries) + b"\6\6"


def seeds(directory):
    (inside := directory / "inside").mkdir()
    capture = {"sample_start": 0, "header_bytes": 4, "global_index": 0, "frequency": 1e8}
    captures = [capture, capture | {"sample_start": 100, "global_index": 900}]
    fields = {"sample_rate": 1e6, "num_channels": 2, "offset": 0, "trailing_bytes": 8}
    fields |= {"sha512": "0" * 128, "dataset": "x.sigmf-data", "extensions": []}
    meta = sigmf_pair(inside, DATA, "ci16_le", captures, **fields)
    with edit_json(meta) as table:
        table["global"] |= describe_profile(gr_ura.load_profile("spreading@150"))
    shutil.copy(inside / "x.sigmf-data", directory)
    ds64 = riff_chunk(b"ds64", struct.pack("<QQQI", 0, len(DATA), 300, 0))
    angel = struct.pack("<IQQII", 250_000, 868_000_000, 0, 24, 0)
    found = {
        "x.sigmf-meta": meta.read_bytes(),
        "a.wav": wav_file(
            DATA[:80], before=riff_chunk(b"auxi", b"odd"), after=riff_chunk(b"id3 ", b"")
        ),
        "b.wav": wav_file(DATA[:80], 2**32 - 1, ds64, encoding=0xFFFE, magic=b"RF64"),
        "joined.wav": 2 * wav_file(DATA[:40], after=riff_chunk(b"data", DATA[:40])),
        "c.cu8": DATA * 4,
        "d.sdriq": angel + struct.pack("<I", zlib.crc32(angel)) + DATA[:80],
        "e.dat": (file_meta_header(80) + DATA[:80]) * 3,
        "f.cu8.gz": gzip.compress(DATA),
        "g.cs16.xz": lzma.compress(DATA),
        "h.wav.bz2": bz2.compress(wav_file(DATA, before=riff_chunk(b"auxi", bytes(164)))),
        "list.txt": b"0x01 02\r\n\r\nABCDEF # note\n",
        "wide.txt": "0102\n0304\n".encode("utf-16"),
        "p.toml": b'format = 1\nbase = "radio"\nname = "a"\nsymbol_rate = "125k"\nseed = 3\n',
    }
    for kind, end in {"tar": "", "gztar": ".gz", "xztar": ".xz", "zip": ".zip"}.items():
        packed = Path(shutil.make_archive(directory / "packed", kind, inside))
        found[f"y.sigmf{end}"] = packed.read_bytes()
    return found


def damage_bytes(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 5])):
        place, length = chance.randrange(len(data) + 1), chance.choice([1, 1, 2, 4, 8])
        patch = chance.choice([chance.randbytes(length), b"\xff" * length, bytes(length), b""])
        data[place : place + chance.choice([len(patch), len(patch), length, 0, len(data)])] = patch
    return data


def damage_json(data, chance):
    table = json.loads(data)
    profile = table["global"]["ura:profile_fields"]
    for owner in chance.sample([table, table["global"], profile, *table["captures"]], 2):
        key = chance.choice(list(owner))
        owner[key] = chance.choice(ODD_VALUES)
        if chance.random() < 0.2:
            del owner[key]
    return json.dumps(table).encode()


def read(path):
    if path.suffix == ".toml":
        gr_ura.load_profile(path)
    elif path.suffix == ".txt":
        with path.open("rb") as file:
            list(read_payloads(file, path.name, FADING))
    else:
        with open_recording(str(path)) as recording:
            (notes := path.with_name("notes.sigmf-meta")).unlink(missing_ok=True)
            target = AnnotationTarget(recording, str(notes), [])
            list(recording.chunks())
            target.save(Annotations("decode", FADING, None))
            if profile := carried_profile(recording.header):
                excess_of(profile, recording.samp_rate, recording.channels)


def main(seconds=60, seed=0):
    chance, faults, runs = random.Random(seed), set(), 0
    with tempfile.TemporaryDirectory() as directory:
        files = seeds(Path(directory))
        while time.process_time() < seconds:
            name = chance.choice([*files, "x.sigmf-meta", "x.sigmf-meta"])
            as_json = name.endswith("meta") and chance.random() < 0.7
            damaged = (damage_json if as_json else damage_bytes)(files[name], chance)
            (path := Path(directory, name)).write_bytes(damaged)
            began, runs = time.process_time(), runs + 1
            try:
                with contextlib.suppress(gr_ura.UraError):
                    read(path)
                assert time.process_time() - began < SLOWEST_S, "too slow"
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                if (fault := (place.filename, place.lineno)) not in faults:
                    faults.add(fault)
                    print(f"run {runs}, {name}: {traceback.format_exc(limit=-4)[-1500:]}")
    print(f"{runs:,} files, {len(faults)} distinct faults")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
