import os
import stat

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from gr_ura import UraError
from gr_ura.recordings.annotations import Annotations
from gr_ura.recordings.outputs import replacing
from gr_ura.recordings.writer import RecordingWriter
from recording_files import noise, read_all


def write(fading, path, samples, format_option=None, stream=None, **changes):
    shape = {"samp_rate": 1e6, "channels": len(samples), "most_samples": samples.shape[1]}
    writer = RecordingWriter(str(path), format_option, **shape | changes)
    writer.fit_level(lambda: [samples])
    writer.write(stream or np.array_split(samples, 3, axis=1), Annotations("encode", fading, 1e6))
    return writer


@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.sigmf", "ünï cödé " * 12 + ".sigmf"])
@pytest.mark.parametrize("sample_type", ["cf32", "cs16"])
def test_the_sigmf_package_reads_what_is_written(tmp_path, fading, name, sample_type):
    samples = 30 * noise(999, channels=2)
    writer = write(fading, tmp_path / name, samples, sample_type)
    theirs = sigmf.sigmffile.fromfile(str(tmp_path / name))  # which checks the checksum
    theirs.validate()
    assert abs(theirs.read_samples().T - writer.scale * samples).max() < 1e-4
    assert abs(read_all(tmp_path / name)[0] - writer.scale * samples).max() < 1e-4


@pytest.mark.parametrize(("sample_type", "full_scale"), [(None, 2**15), ("cf32", 1)])
def test_scipy_reads_the_wav(tmp_path, fading, sample_type, full_scale):
    writer = write(fading, tmp_path / "x.wav", samples := noise(999), sample_type)
    rate, rails = wavfile.read(tmp_path / "x.wav")
    assert rate == 1e6
    assert abs(rails @ [1, 1j] / full_scale - writer.scale * samples).max() < 1e-4


@pytest.mark.parametrize("level", [1e-4, 3e4])
@pytest.mark.parametrize("name", ["x.cs16", "x.cs8", "x.cu8"])
def test_integers_peak_at_the_stated_level(tmp_path, fading, name, level):
    write(fading, tmp_path / name, level * noise(999))
    assert abs(read_all(tmp_path / name)[0].view(np.float32)).max() == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize("name", ["x.cf32", "x.wav", "x.sigmf", "x.sigmf-meta"])
def test_a_failed_run_leaves_the_earlier_output(tmp_path, fading, name):
    write(fading, tmp_path / name, noise(10))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def failing():
        yield noise(100_000)
        raise OSError(28, "No space left on device")

    with pytest.raises(UraError, match=r"cannot write .* No space"):
        write(fading, tmp_path / name, noise(10), stream=failing())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("x.cf32", {"most_samples": 10**16}, "GB are free"),
        ("x.cf32", {"channels": 8}, "only SigMF holds 8 antennas"),
        ("x.wav", {"samp_rate": 1e6 / 3}, "cannot hold a sample rate"),
        ("x.wav", {"format_option": "cs8"}, "cannot hold cs8"),
        ("x.sigmf.gz", {}, "not written"),
        ("x.cf32", {"format_option": "cf23"}, "did you mean 'cf32'"),
        ("nowhere/x.cf32", {}, "no directory"),
    ],
)
def test_refusals(tmp_path, fading, name, changes, message):
    with pytest.raises(UraError, match=message):
        write(fading, tmp_path / name, noise(10), **changes)
    assert list(tmp_path.iterdir()) == []


def test_links_modes_and_pipes_survive(tmp_path):
    (real := tmp_path / "real").touch(0o640)
    (link := tmp_path / "link").symlink_to(real)
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    for path in (link, pipe):
        with replacing(path) as file:
            file.write(b"new")
    assert (real.read_bytes(), os.read(reader, 9)) == (b"new", b"new")
    assert (link.is_symlink(), pipe.is_fifo(), stat.S_IMODE(real.stat().st_mode)) == (1, 1, 0o640)
    os.close(reader)
