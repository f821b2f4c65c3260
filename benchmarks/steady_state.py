"""Near each scheme's cliff: the default interval, against longer streams on other seeds."""

import argparse
import warnings

import gr_ura
from gr_ura.lab.steady_state import SteadyStateWarning
from gr_ura.simulate.montecarlo import Measurement, plan_streams, run_stream, stream_seed

POINTS = [
    ("gaussian", 100, 7.0),
    ("gaussian-plus@100", 100, 5.0),
    ("radio-short", 55, 14.0),
    ("fading", 300, 10.7),
    ("fading", 400, 13.7),
]


def streams(scenario: gr_ura.Scenario, count: int, durations: int, seed: int) -> Measurement:
    return Measurement(
        [run_stream(scenario, durations, stream_seed(seed, k)) for k in range(count)]
    )


def summary(measured: Measurement) -> str:
    return "{pupe:.1%} ({pupe_low:.1%} to {pupe_high:.1%})".format(**measured.to_dict())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", default=range(len(POINTS)))
    parser.add_argument("--durations", type=int, default=600, help="of the long stream")
    args = parser.parse_args()
    warnings.simplefilter("ignore", SteadyStateWarning)
    for preset, load, ebn0_db in (POINTS[row] for row in args.rows):
        scenario = gr_ura.Scenario(profile=gr_ura.load_profile(preset), load=load, ebn0_db=ebn0_db)
        short = streams(scenario, *plan_streams(scenario, 2000), seed=1)
        usual = gr_ura.measure(scenario, seed=1)
        long = streams(scenario, 1, args.durations, seed=2).score.pupe
        print(
            f"{preset}, load {load}, {ebn0_db} dB: short streams {summary(short)}; "
            f"default {summary(usual)} with {usual.score.false} false of {usual.score.sent} "
            f"on {usual.durations} durations, steady {usual.steady}; one long stream {long:.1%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
