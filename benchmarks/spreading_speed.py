"""The CPU time of a `spreading` frame of 100 users at 1.3 dB, in gr-fec list-32 decodes.

One thread. The two sides alternate, so the ratio holds on a busy machine too. Exits with status 1
if the default receiver takes more than 200.
"""

import argparse
import statistics
import sys

from gr_ura import ReceiverSettings, Scenario, load_profile
from gr_ura.cli.gnu_radio import yardstick_seconds
from gr_ura.simulate.montecarlo import Measurement, run_stream, stream_seed

WANTED = 200
STREAMS, FRAMES = 10, 5


def decodes_per_frame(scenario: Scenario, seed: int) -> float:
    results, units = [], []
    for stream in range(STREAMS):
        results.append(run_stream(scenario, FRAMES, stream_seed(seed, stream)))
        units.append(yardstick_seconds())
    point, unit = Measurement(results).to_dict(), statistics.mean(units)
    seconds = point["cpu_s"] / (STREAMS * FRAMES)
    print(
        f"{scenario.settings.algorithm}: {seconds:.3f} s a frame, {seconds / unit:.0f} decodes of "
        f"{1e3 * unit:.2f} ms; sent {point['sent']}, missed {point['missed']}, "
        f"false {point['false']}"
    )
    return seconds / unit


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    seed = parser.parse_args().seed
    scenario = Scenario(profile=load_profile("spreading@100"), load=100, ebn0_db=1.3)
    ratio = decodes_per_frame(scenario, seed)
    decodes_per_frame(scenario.replace(settings=ReceiverSettings(algorithm="paper")).told(), seed)
    return int(ratio > WANTED)


if __name__ == "__main__":
    sys.exit(main())
