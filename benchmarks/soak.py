"""A long run of a real flowgraph: does its memory grow, or its PUPE drift?

Crowd Source, Noise, Receiver and PUPE Meter run without a pause, and are read in ten parts. The
exit status is 1 if a block fails, the memory grows or the PUPE drifts. Linux only.
"""

import argparse
import os
import threading
import time
from pathlib import Path

import numpy as np
from gnuradio import gr, ura
from scipy.stats import linregress

PARTS = 10
MOST_GROWTH_MB = 10  # after the first part
MOST_DRIFT = 4  # standard errors of the slope; chance exceeds this in 1 of 250 runs


def resident_mb() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", default="fading")
    parser.add_argument("--load", type=float, default=25)
    parser.add_argument("--ebn0", type=float, default=12)
    parser.add_argument("--durations", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if args.durations < 20 * PARTS or args.load < 1:
        parser.error(f"a soak needs at least {20 * PARTS} durations and a load of 1")

    profile = ura.profile(args.profile)
    crowd = ura.crowd_source(profile, args.load, durations=args.durations, seed=args.seed)
    noise = ura.noise(profile, args.ebn0, seed=args.seed)
    receiver, meter = ura.receiver(profile), ura.pupe_meter(profile)
    graph = gr.top_block()
    for antenna in range(profile.antennas):
        graph.connect((crowd, antenna), (noise, antenna), (receiver, antenna))
    graph.msg_connect(crowd, "sent", meter, "sent")
    graph.msg_connect(receiver, "pdus", meter, "decoded")
    graph.msg_connect(receiver, "stats", meter, "stats")

    graph.start()
    waiter = threading.Thread(target=graph.wait, daemon=True)
    waiter.start()
    print("durations      sent    PUPE  false  memory (MB)")
    pupes, memories, earlier = [], [], meter.statistics()
    for part in range(1, PARTS + 1):
        durations = args.durations * part // PARTS
        samples = durations * profile.duration_samples()
        while waiter.is_alive() and receiver.statistics()["samples"] < samples:
            time.sleep(0.05)
        if any(block.error for block in (crowd, noise, receiver, meter)):
            raise SystemExit("a block has failed")
        totals = meter.statistics()
        sent, lost, false = (totals[key] - earlier[key] for key in ("sent", "lost", "false"))
        pupes.append(lost / max(sent, 1))
        memories.append(resident_mb())
        row = f"{durations:9,} {sent:9,}  {pupes[-1]:.4f} {false:6,} {memories[-1]:12.1f}"
        print(row, flush=True)
        earlier = totals
    waiter.join()

    growth, trend = max(memories) - memories[0], linregress(np.linspace(0, 1, PARTS), pupes)
    print(f"memory grew by {growth:.1f} MB after the first part; {time.process_time():.0f} CPU s")
    print(f"PUPE's trend over the run: {trend.slope:+.4f}, standard error {trend.stderr:.4f}")
    if growth > MOST_GROWTH_MB or abs(trend.slope) > MOST_DRIFT * trend.stderr:
        raise SystemExit("the run was not steady")


if __name__ == "__main__":
    main()
