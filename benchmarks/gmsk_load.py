"""Misses of `radio-gmsk` against packets a second, beside ALOHA: the picture in the README.

./run python benchmarks/gmsk_load.py [--packets N] [-o docs/figures/gmsk-load]
"""

import argparse
import csv
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import gr_ura
from gr_ura.lab.styles import styles

PROFILE = gr_ura.load_profile("radio-gmsk")
SCENES = {
    "plain": ("fading, all at 14 dB", (60, 312.5, 470, 625, 750, 875, 1000, 1200, 1500)),
    "chips": ("imperfect chips, 14 to 39 dB", (60, 312.5, 625, 800, 1000, 1200, 1500, 1800)),
}


def aloha(packets_per_s: np.ndarray) -> np.ndarray:
    """The share of Poisson arrivals that overlap another packet."""
    return -np.expm1(-2 * packets_per_s * PROFILE.packet_length / PROFILE.symbol_rate)


def measure(packets: int, seed: int, path: Path) -> None:
    with path.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["scene", "packets_per_s", "sent", "false", "pupe", "pupe_low", "pupe_high"])
        for name, (_, rates) in SCENES.items():
            for rate in rates:
                scenario = gr_ura.scene(name, PROFILE, packets_per_s=rate)
                totals = gr_ura.measure(scenario, packets, seed).to_dict()
                shares = [f"{totals[key]:.4f}" for key in ("pupe", "pupe_low", "pupe_high")]
                table.writerow([name, rate, totals["sent"], totals["false"], *shares])
                print(f"{name:6} {rate:6g} a second: {totals['pupe']:.1%} missed", flush=True)


def draw(path: Path) -> None:
    table = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    figure = Figure(figsize=(7, 3.6), dpi=130, layout="constrained")
    axes, rates = figure.add_subplot(), np.linspace(0, table["packets_per_s"].max(), 500)
    limit, *looks = styles([("limit", ""), *(("default", name) for name in SCENES)])
    axes.plot(rates, aloha(rates), label="ALOHA, calculated: any overlap loses a packet", **limit)
    for (name, (label, _)), look in zip(SCENES.items(), looks, strict=True):
        rows = table[table["scene"] == name]
        axes.plot(rows["packets_per_s"], rows["pupe"], label=f"gr-ura, simulated: {label}", **look)
        bounds = rows["packets_per_s"], rows["pupe_low"], rows["pupe_high"]
        axes.fill_between(*bounds, color=look["color"], alpha=0.15, linewidth=0)
    axes.set(xlabel="Packets sent each second", ylabel="Packets missed", xlim=0, ylim=(0, 1.02))
    axes.set_title("radio-gmsk: 13 bytes in 10 ms, on one channel with one antenna")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    axes.legend(loc=(0.1, 0.66), fontsize="small")
    figure.savefig(path.with_suffix(".png"))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("gmsk-load"))
    parser.add_argument("--packets", type=int, default=2000, help="a point; 0 only draws again")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    table = args.output.with_suffix(".csv")
    if args.packets > 0:
        measure(args.packets, args.seed, table)
    elif not table.exists():
        parser.error(f"there is no {table} to draw")
    draw(table)


if __name__ == "__main__":
    main()
