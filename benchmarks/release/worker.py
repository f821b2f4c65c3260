"""Decodes stored streams and times it. Both versions run this, so it uses public names only.

Standard input is a JSON job, and standard output a JSON result.
"""

import itertools
import json
import re
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gr_ura


def read_chunks(path: str) -> Iterator[np.ndarray]:
    """One at a time, so that the stream does not count towards the peak memory."""
    with open(path, "rb") as file:
        while file.peek(1):
            yield np.load(file)


def decode(job: dict[str, Any], chunks: Iterable[np.ndarray]) -> dict[str, Any]:
    receiver = gr_ura.Receiver(
        gr_ura.load_profile(job["profile"], **job["changes"]),
        gr_ura.ReceiverSettings(**job["settings"]),
        samp_rate=job["samp_rate"],
    )
    packets, cpu_s, wall_s = [], 0.0, 0.0
    for number, chunk in enumerate(itertools.chain(chunks, [None])):
        cpu, wall = time.process_time(), time.perf_counter()
        delivered = receiver.flush() if chunk is None else receiver.push(chunk)
        cpu_s += time.process_time() - cpu
        wall_s += time.perf_counter() - wall
        packets += [(packet.payload.hex(), packet.start, number) for packet in delivered]
    return {"packets": packets, "cpu_s": cpu_s, "wall_s": wall_s}


def peak_megabytes() -> float:
    # ru_maxrss would include the parent's memory at the fork.
    status = Path("/proc/self/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def main() -> None:
    job = json.load(sys.stdin)
    decode(job, read_chunks(job["warm_up"]))  # loads the compiled kernels
    time.sleep(0.3)  # a BLAS library's threads spin for a while after it is loaded
    streams = [decode(job, read_chunks(path)) for path in job["streams"]]
    json.dump({"streams": streams, "peak_mb": peak_megabytes(), "at": gr_ura.__file__}, sys.stdout)


if __name__ == "__main__":
    main()
