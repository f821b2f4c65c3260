"""What each part of the default receiver's schedule buys: misses and CPU time without it.

    ./run python benchmarks/ablation.py [PART ...] [--seed N]

The whole receiver and the one without the part take turns on the same samples.
"""

import argparse
import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache, partial
from typing import Any
from unittest.mock import patch

import gr_ura
from gr_ura.arrays import Array
from gr_ura.receive.sliding import schedule
from gr_ura.receive.sliding.passes import Pass
from gr_ura.receiver import warm_up
from gr_ura.schemes.fading import passes, symbol_model
from gr_ura.schemes.gaussian.pattern_model import PatternModel
from gr_ura.simulate.montecarlo import generate_stream

Change = Callable[[], AbstractContextManager]
TURNS = 20


def crowd(preset: str, load: float, ebn0_db: float) -> gr_ura.Scenario:
    return gr_ura.Scenario(profile=gr_ura.load_profile(preset), load=load, ebn0_db=ebn0_db)


# Each with its length in durations.
STREAMS = {
    "fading 100": (crowd("fading", 100, 10.9), 120),
    "fading 200": (crowd("fading", 200, 10.5), 50),
    "fading-plus 100": (crowd("fading-plus", 100, 10.1), 80),
    "fading-plus 400": (crowd("fading-plus@400", 400, 14), 100),
    "gaussian 50": (crowd("gaussian@50", 50, 2.9), 60),
    "radio wander": (gr_ura.scene("wander", "radio"), 60),
    "radio-short drive": (gr_ura.scene("drive", "radio-short"), 300),
    "radio-short steady": (gr_ura.scene("steady", "radio-short"), 200),
}


def with_passes(change: Callable[[list[Pass]], list[Pass]], refines: bool = True) -> Change:
    made = schedule.Schedule.__init__

    def make(self: Any, setup: Any, model: Any, given: list[Pass], refine: Any = None) -> None:
        made(self, setup, model, change(list(given)), refine if refines else None)

    return partial(patch.object, schedule.Schedule, "__init__", make)


def without(name: str) -> Change:
    return with_passes(lambda given: [each for each in given if each.name != name])


def in_all(**changes: Any) -> Change:
    return with_passes(lambda given: [replace(each, **changes) for each in given])


def guesses(keep: Callable[[Any], bool]) -> Change:
    return with_passes(
        lambda given: [replace(each, guesses=tuple(filter(keep, each.guesses))) for each in given]
    )


def constant(owner: Any, name: str, value: Any) -> Change:
    return partial(patch.object, owner, name, value)


PARTS: dict[str, tuple[str, Change]] = {
    "high-sinr": (
        "fading 100",
        with_passes(lambda given: [replace(given[1], oldest_share=1), *given[2:]]),
    ),
    "interferers": ("radio-short steady", with_passes(list, refines=False)),
    "low-sinr": ("fading 200", without("low SINR")),
    "backlog": ("fading-plus 400", without("backlog")),
    "last-chance": ("fading 100", without("last chance")),
    "last-search": (
        "fading-plus 100",
        with_passes(lambda p: [*p[:-1], replace(p[-1], peak_metric=p[1].peak_metric)]),
    ),
    "trials": ("gaussian 50", in_all(trial_llr=math.inf)),
    "other-phases": ("fading 200", guesses(lambda guess: not guess.phase)),
    "tracked-phase": ("radio-short drive", guesses(lambda guess: guess.motion < 2)),
    "other-frequencies": ("radio wander", guesses(lambda guess: not guess.frequency_rank)),
    "screening": ("gaussian 50", in_all(opening_llr=-math.inf)),
    "search-growth": ("fading 100", in_all(search_growth=1.02)),
    "refit-growth": ("fading 100", in_all(refit_growth=1.02)),
    "spare-bits": ("fading 100", in_all(spare_bits=-60)),
    "data-energy": ("fading 100", constant(symbol_model, "_NEEDED_LLR", 0)),
    "usual-gain": ("gaussian 50", constant(PatternModel, "learn", lambda *_: None)),
    "two-durations": ("radio-short drive", constant(passes, "_SHORT_PACKET", 0)),
}


@cache
def stream(name: str, seed: int) -> tuple[tuple[Array, ...], set[bytes]]:
    blocks, sent = zip(*generate_stream(*STREAMS[name], seed), strict=True)
    return blocks, {each.payload for some in sent for each in some}


def compare(name: str, change: Change, seed: int) -> str:
    (blocks, sent), profile = stream(name, seed), STREAMS[name][0].profile
    warm_up(profile, gr_ura.ReceiverSettings())
    sides, receivers = (nullcontext, change), []
    for side in sides:
        with side():
            receivers.append(gr_ura.Receiver(profile))
    delivered, cpu_s, step = [[], []], [0.0, 0.0], len(blocks) // TURNS
    for first in range(0, len(blocks), step):
        for k, receiver in enumerate(receivers):
            with sides[k]():
                began = time.process_time()
                for block in blocks[first : first + step]:
                    delivered[k] += receiver.push(block)
                delivered[k] += receiver.flush() if first + step >= len(blocks) else []
                cpu_s[k] += time.process_time() - began
    whole, less = (len(sent - {p.payload for p in each}) / len(sent) for each in delivered)
    return (
        f"missed {whole:6.2%}, and {less:6.2%} without it, in {cpu_s[1] / cpu_s[0]:.2f} of the time"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)}; known: {', '.join(PARTS)}")
    for part in args.parts or PARTS:
        name, change = PARTS[part]
        print(f"{part:20} {name:19} {compare(name, change, args.seed)}", flush=True)


if __name__ == "__main__":
    main()
