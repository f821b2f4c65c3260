"""The CPU time of the default `gaussian` receiver at load 75, as a share of the `paper` one's.

One thread. The receivers alternate stream by stream, so the ratios hold on a busy machine too.
Exits with status 1 if the default takes more than a fifth on the same samples. It is also timed at
its own target, 0.8 dB lower, where it works harder.
"""

import argparse
import sys

from gr_ura import ReceiverSettings, Scenario, load_profile
from gr_ura.simulate.montecarlo import SHORTEST_STREAM, Measurement, run_stream, stream_seed

WANTED = 0.2


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, default=3, help="of 40 packet durations each")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    default = Scenario(profile=load_profile("gaussian@75"), load=75, ebn0_db=5.4)
    paper = default.replace(settings=ReceiverSettings(algorithm="paper")).told()
    scenarios = [paper, default, default.replace(ebn0_db=4.6)]
    streams = [
        [run_stream(each, SHORTEST_STREAM, stream_seed(args.seed, k)) for each in scenarios]
        for k in range(max(1, args.streams))
    ]
    points = [Measurement(results).to_dict() for results in zip(*streams, strict=True)]
    shares = [point["cpu_s"] / points[0]["cpu_s"] for point in points]
    for scenario, point, share in zip(scenarios, points, shares, strict=True):
        print(
            f"{scenario.settings.algorithm} at {scenario.ebn0_db} dB: {share:.3f} of the paper "
            f"receiver's time, {point['samples'] / point['cpu_s']:,.0f} samples/s; "
            f"sent {point['sent']}, missed {point['missed']}, false {point['false']}"
        )
    return int(shares[1] > WANTED)


if __name__ == "__main__":
    sys.exit(main())
