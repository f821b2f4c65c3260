"""Measure one Monte Carlo point: the per-user error probability at a load and an Eb/N0."""

import argparse
import json

from gr_ura.cli import options
from gr_ura.errors import UraError
from gr_ura.simulate.channel import ChannelModel
from gr_ura.simulate.montecarlo import Scenario, measure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_profile(parser)
    parser.add_argument("--load", type=float, required=True, help="packets per packet duration")
    parser.add_argument("--ebn0", type=float, required=True, metavar="DB", help="mean Eb/N0")
    parser.add_argument("--packets", type=int, default=2000, help="about how many to score")
    parser.add_argument("--seed", type=int, default=0)
    options.add_samp_rate(parser)
    options.add_assignments(parser, "--channel", "change the channel model, such as fading=none")
    options.add_receiver(parser)
    parser.add_argument(
        "--told", action="store_true", help="tell the paper receiver the load and the noise level"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    if args.told and args.receiver != "paper":
        raise UraError("--told needs --receiver paper")
    scenario = Scenario(
        profile=options.profile_from(args),
        load=args.load,
        ebn0_db=args.ebn0,
        settings=options.settings_from(args),
        channel=ChannelModel().replace(**dict(args.channel)),
        samp_rate=args.samp_rate,
    )
    result = measure(scenario.told() if args.told else scenario, args.packets, args.seed).to_dict()
    if args.json:
        point = {
            "profile": scenario.profile.name,
            "fingerprint": scenario.profile.fingerprint,
            "receiver": scenario.settings.algorithm,
            "load": args.load,
            "ebn0_db": args.ebn0,
            "seed": args.seed,
        }
        print(json.dumps(point | result))
        return
    print(f"{scenario.profile}, {args.receiver} receiver, load {args.load:g}, {args.ebn0:g} dB")
    print("sent {sent:,}  missed {missed:,}  false {false:,}".format(**result))
    print("PUPE {pupe:.4f}, 95% interval {pupe_low:.4f} to {pupe_high:.4f}".format(**result))
    speed = result["samples"] / max(result["cpu_s"], 1e-9)
    print(f"receiver CPU {result['cpu_s']:.2f} s, {speed:,.0f} samples/s")
