"""What the Receiver block costs over the library, on the same samples.

The two take turns. The flowgraph's time includes its File Source, the scheduler, and publishing
every packet and the statistics to a Message Debug.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, ura

import gr_ura
from gr_ura.receiver import warm_up
from gr_ura.simulate.montecarlo import generate_stream


def in_the_library(scenario: gr_ura.Scenario, samples: np.ndarray) -> tuple[float, int]:
    receiver = gr_ura.Receiver(scenario.profile, samp_rate=scenario.samp_rate)
    began = time.process_time()
    packets = receiver.push(samples) + receiver.flush()
    return time.process_time() - began, len(packets)


def in_a_flowgraph(scenario: gr_ura.Scenario, path: Path) -> tuple[float, int]:
    profile = scenario.profile
    graph, receiver = gr.top_block(), ura.receiver(profile, scenario.samp_rate, layout="vector")
    packets, reports = blocks.message_debug(), blocks.message_debug()
    graph.connect(blocks.file_source(gr.sizeof_gr_complex * profile.antennas, str(path)), receiver)
    graph.msg_connect(receiver, "pdus", packets, "store")
    graph.msg_connect(receiver, "stats", reports, "store")
    began = time.process_time()
    graph.run()
    return time.process_time() - began, packets.num_messages()


def ratios(scenario: gr_ura.Scenario, durations: int, rounds: int) -> list[float]:
    """The block's CPU time over the library's, in each round."""
    samples = np.hstack([part for part, _ in generate_stream(scenario, durations, seed=1)])
    warm_up(scenario.profile, scenario.settings, scenario.samp_rate)
    found = []
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "samples.cf32")
        samples.T.tofile(path)
        for _ in range(rounds):
            library_s, expected = in_the_library(scenario, samples)
            block_s, delivered = in_a_flowgraph(scenario, path)
            if delivered != expected:
                raise SystemExit(f"the block gave {delivered} packets, the library {expected}")
            print(f"{delivered:,} packets: library {library_s:.3f} CPU s, block {block_s:.3f}")
            found.append(block_s / library_s)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", default="fading")
    parser.add_argument("--load", type=float, default=100)
    parser.add_argument("--ebn0", type=float, default=10.9)
    parser.add_argument("--samp-rate", type=float)
    parser.add_argument("--durations", type=int, default=150)
    parser.add_argument("--rounds", type=int, default=9)
    args = parser.parse_args()

    profile = gr_ura.load_profile(args.profile)
    scenario = gr_ura.Scenario(
        profile=profile, load=args.load, ebn0_db=args.ebn0, samp_rate=args.samp_rate
    )
    found = ratios(scenario, args.durations, args.rounds)
    print(
        f"block over library: median {statistics.median(found):.3f}, "
        f"from {min(found):.3f} to {max(found):.3f}"
    )


if __name__ == "__main__":
    main()
