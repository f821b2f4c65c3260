"""Our FFT against FFTW and SciPy's, and our vector layer against Highway, with AVX2.

It needs g++, libfftw3-dev and libhwy-dev. Exits with status 1 if two sides' results differ.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import timeit
from collections import defaultdict
from pathlib import Path

import numpy as np
import scipy.fft

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
# The kernels' own flags, and then those without which Highway does not choose AVX2.
FLAGS = "-std=c++17 -O3 -ffast-math -DNDEBUG -DURA_ISA=avx2 -mavx2 -mfma -mbmi -mpopcnt"
FLAGS += " -mbmi2 -mf16c -maes -mpclmul -pthread"
SOURCES = {
    "fourier": "signal/correlate signal/correlator signal/find_pilot thread_pool",
    "vectors": "models/demap",
}
LIBRARIES = {"fourier": "-lfftw3f", "vectors": "-lhwy"}
TRANSFORMS = {"pilot bank": 17, "patterns": 3, "find_pilot": 1}  # in one call of the kernel
BATCH = 1 << 16  # values in a call to SciPy: enough to hide Python, and to stay in the cache


def build_and_run(name: str, planning: float) -> list[list[str]]:
    sources = [HERE / f"{name}.cc", *(ROOT / f"lib/{each}.cc" for each in SOURCES[name].split())]
    with tempfile.TemporaryDirectory() as directory:
        program = Path(directory, name)
        command = ["g++", *FLAGS.split(), f"-I{ROOT}/include", f"-I{ROOT}/lib", *sources]
        subprocess.run([*command, LIBRARIES[name], "-o", program], check=True)
        output = subprocess.check_output([program, str(planning)], text=True)
    return [line.split("\t") for line in output.splitlines()]


def scipy_microseconds(size: int) -> float:
    """For one transform of a batch, in place. SciPy vectorises across a batch's rows."""
    values = np.zeros((max(8, BATCH // size), size), np.complex64)
    seconds = timeit.repeat(
        lambda: scipy.fft.fft(values, overwrite_x=True), timer=time.thread_time, repeat=41, number=2
    )
    return 1e6 * float(np.median(seconds)) / 2 / len(values)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SOURCES)
    parser.add_argument("--planning", type=float, default=20, help="FFTW's seconds for each plan")
    args = parser.parse_args()
    for name in [args.only] if args.only else SOURCES:
        times: dict[str, dict[str, float]] = defaultdict(dict)
        try:
            for kernel, side, microseconds in build_and_run(name, args.planning):
                times[kernel][side] = float(microseconds)
        except subprocess.CalledProcessError:
            return 1  # the compiler or the program has said why
        for kernel, sides in times.items():
            job, size = kernel.split(", ")
            if job in TRANSFORMS:
                sides["SciPy, transforms alone"] = TRANSFORMS[job] * scipy_microseconds(int(size))
            ours = sides.pop("ours")
            rivals = [f"{side} {each:.4g} us ({each / ours:.2f}x)" for side, each in sides.items()]
            print(f"{kernel}: ours {ours:.4g} us", *rivals, sep="; ", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
