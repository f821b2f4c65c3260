"""The speed and memory of the default `mimo50` receiver, on one thread.

A frame's CPU time is given in decodes by GNU Radio's own list decoder, which runs between the
frames. Exits with status 1 if a limit is exceeded.
"""

import argparse
import resource
import statistics
import sys

from gr_ura import Scenario, load_profile
from gr_ura.cli.gnu_radio import yardstick_seconds
from gr_ura.simulate.montecarlo import run_stream, stream_seed

# Users, Eb/N0 in dB, and the most gr-fec decodes that a frame may take.
POINTS = ((100, -12.4, 300), (800, -10.4, 1200), (1400, -7.0, None))
MOST_MEGABYTES = 1500


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=3, help="at each load")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()

    within_limits = True
    for users, ebn0_db, limit in POINTS:
        scenario = Scenario(profile=load_profile(f"mimo50@{users}"), load=users, ebn0_db=ebn0_db)
        frames, units = [], []
        for frame in range(args.frames):
            frames.append(run_stream(scenario, 1, stream_seed(args.seed, frame)))
            units.append(yardstick_seconds())
        seconds, unit = statistics.mean(frame.cpu_s for frame in frames), statistics.mean(units)
        errors = sum(frame.score.missed + frame.score.false for frame in frames)
        within_limits &= limit is None or seconds / unit <= limit
        print(
            f"{users} users at {ebn0_db} dB: {seconds:.2f} s a frame = {seconds / unit:.0f} gr-fec "
            f"decodes of {1e3 * unit:.2f} ms (limit: {limit}); "
            f"error {errors / (users * args.frames):.2%}"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak /= 1e6 if sys.platform == "darwin" else 1e3
    print(f"peak memory {peak:.0f} MB, with the simulation (limit: {MOST_MEGABYTES})")
    return int(not within_limits or peak > MOST_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
