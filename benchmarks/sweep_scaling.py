"""How much faster a sweep runs on two local workers than on one.

Times the whole `gr-ura sweep` command by the wall clock, with its start-up, journal and picture, so
run it on a quiet machine with two free cores. Exits with status 1 below a speed-up of 1.7.
"""

import argparse
import csv
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

WANTED = 1.7
COMMAND = "import sys; from gr_ura.cli.main import main; sys.exit(main())"


def run_sweep(workers: int, packets: int) -> tuple[float, list[tuple[str, str, str]]]:
    """The seconds taken, and each point's counts."""
    with tempfile.TemporaryDirectory() as directory:
        arguments = f"sweep --load 50 --ebn0 9:12 --packets {packets} --workers {workers} --quiet"
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", COMMAND, *arguments.split(), "-o", directory],
            check=True,
            capture_output=True,
        )
        seconds = time.perf_counter() - began
        rows = csv.DictReader((Path(directory) / "results.csv").read_text().splitlines())
        return seconds, [(row["sent"], row["missed"], row["false"]) for row in rows]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=20_000, help="at each of four points")
    parser.add_argument("--repeats", type=int, default=1, help="pairs of runs")
    args = parser.parse_args()

    run_sweep(1, 1)  # compiles the receiver if this is its first use
    start_up = run_sweep(1, 1)[0]
    ratios = []
    for _ in range(args.repeats):
        (one, counts), (two, same_counts) = (run_sweep(n, args.packets) for n in (1, 2))
        if counts != same_counts:
            sys.exit(f"the counts differ: {counts} and {same_counts}")
        ratios.append(one / two)
        print(f"one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast")
    print(f"each run includes about {start_up:.1f} s that do not shrink with more workers")
    print(f"speed-up {statistics.median(ratios):.2f}, wanted at least {WANTED}; counts identical")
    return int(statistics.median(ratios) < WANTED)


if __name__ == "__main__":
    sys.exit(main())
