"""How large an alarm each asynchronous preset carries, and how long its sensors should wait.

    ./run python benchmarks/alarms.py [--profile P ...] [--ebn0 DB] [--alarms N] [--seed N]

An alarm is carried if at most a tenth of all packets are lost, over N alarms on a quiet channel.
"""

import argparse
from collections.abc import Iterable

import gr_ura
from gr_ura.extend import TrafficModel
from gr_ura.simulate.montecarlo import EDGE_DURATIONS, Measurement, run_stream, stream_seed

PRESETS = ["radio-short", "radio", "fading", "fading-plus", "gaussian", "gaussian-preamble"]
SUDDEN_MS = 12
SIZES = [10, 15, 20, 30, 40, 50, 60, 70, 80, 100, 120, 150, 200, 250, 300, 350, 400, 500, 600]
CROWDS = [160, 1000]
WAITS_MS = [12, 20, 30, 40, 50, 60, 80, 100, 150, 200, 250, 300, 400, 500, 700, 1000, 1500, 2000]
MOST_LOST = 0.1


def share_lost(name: str, devices: int, wait_ms: float, args: argparse.Namespace) -> float:
    profile = gr_ura.load_profile(name)
    traffic = TrafficModel(alarm_devices=devices, alarm_ms=wait_ms, alarm_interval=10**6)
    scenario = gr_ura.Scenario(profile=profile, load=0.01, ebn0_db=args.ebn0, traffic=traffic)
    length = wait_ms / 1e3 * profile.symbol_rate / profile.packet_length
    durations = int(length) + 2 + 2 * EDGE_DURATIONS
    seeds = (stream_seed(args.seed, number) for number in range(args.alarms))
    return Measurement([run_stream(scenario, durations, seed) for seed in seeds]).score.pupe


def boundary(name: str, cases: Iterable[tuple[int, int]], args: argparse.Namespace) -> str:
    """Bisects cases that go from easy to hard, for the last that is carried."""
    cases, lost = list(cases), {}
    easy, hard = -1, len(cases)
    while hard - easy > 1:
        middle = (easy + hard) // 2
        lost[middle] = share_lost(name, *cases[middle], args)
        easy, hard = (middle, hard) if lost[middle] <= MOST_LOST else (easy, middle)
    tried = (number for number in (easy, hard) if number in lost)
    return "; ".join("{} in {} ms lose {:.0%}".format(*cases[k], lost[k]) for k in tried)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", action="append")
    parser.add_argument("--ebn0", type=float, default=22)
    parser.add_argument("--alarms", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    for name in args.profile or PRESETS:
        print(name)
        print(" ", boundary(name, ((size, SUDDEN_MS) for size in SIZES), args), flush=True)
        for crowd in CROWDS:
            print(" ", boundary(name, ((crowd, ms) for ms in WAITS_MS[::-1]), args), flush=True)


if __name__ == "__main__":
    main()
