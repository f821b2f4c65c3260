"""A picture of overlapping packets: those decoded, and those detected only."""

import bisect
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.receive.results import Detection, Packet
from gr_ura.recordings.outputs import Input, check_output, reproducible, require_replaceable
from gr_ura.simulate import packet_bars

MAX_PACKETS = 20_000  # Only this many decoded packets, and as many detected ones, are drawn.
_FORMATS = (".png", ".svg", ".pdf")


class TimelinePlot:
    def __init__(
        self, path: Path, profile: Profile, samp_rate: float | None, inputs: Iterable[Input] = ()
    ) -> None:
        if path.suffix.lower() not in _FORMATS:
            raise UraError(f"the plot's name must end in {', '.join(_FORMATS)}: {path}")
        check_output(path, inputs)
        require_replaceable(path)
        self.path, self._profile, self._samp_rate = path, profile, samp_rate
        self._tolerance = packet_bars.SAME_START_SYMBOLS * profile.samples_per_symbol(samp_rate)
        self._decoded: list[Packet] = []
        self._detected: dict[int, list[float]] = defaultdict(list)  # sorted starts, by index
        self._is_full = False

    def add(self, packets: list[Packet], detections: list[Detection]) -> None:
        if self._is_full:
            return
        self._decoded += packets
        for detection in detections:
            starts = self._detected[detection.index]
            if detection.metric >= packet_bars.CLEAR_METRIC and not self._is_near(
                starts, detection.start
            ):
                bisect.insort(starts, detection.start)
        detected = sum(map(len, self._detected.values()))
        self._is_full = max(len(self._decoded), detected) >= MAX_PACKETS

    def undecoded(self) -> list[tuple[float, int]]:
        """Return the start and index of each detection that no packet matches."""
        decoded = defaultdict(list)
        for packet in sorted(self._decoded, key=lambda packet: packet.start):
            decoded[packet.index].append(packet.start)
        return [
            (start, index)
            for index, starts in self._detected.items()
            for start in starts
            if not self._is_near(decoded[index], start)
        ]

    def save(self, name: str, samples: int) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(11, 5.5), dpi=130, layout="constrained")
        axes = figure.subplots()
        self._draw(figure, axes, samples)
        part = ", first part" if self._is_full else ""
        title = f"{name}{part}: profile {self._profile}".encode(errors="replace").decode()
        axes.set_title(title, loc="left", parse_math=False)
        with reproducible(self.path) as file:
            figure.savefig(file, format=self.path.suffix[1:].lower())

    def _draw(self, figure: Any, axes: Any, samples: int) -> None:
        from matplotlib.collections import PolyCollection
        from matplotlib.patches import Patch
        from matplotlib.ticker import MaxNLocator

        unit = self._samp_rate or 1
        duration = self._profile.duration_samples(self._samp_rate)
        decoded, undecoded = len(self._decoded), self.undecoded()
        packets = [(each.start, each.index) for each in self._decoded] + undecoded
        starts = np.array([start for start, _ in packets], float)
        sizes = (self._profile.size(index) for _, index in packets)
        lengths = np.array(
            [self._profile.duration_samples(self._samp_rate, each) for each in sizes]
        )
        rows, order = np.zeros(len(starts), int), starts.argsort(kind="stable")
        rows[order] = list(map(packet_bars.Rows(duration).place, starts[order], lengths[order]))
        bars = np.empty((len(starts), 4, 2))
        # Bars are drawn slightly short, so that those in one row stay apart.
        bars[..., 0] = (starts[:, None] + 0.98 * np.outer(lengths, [0, 1, 1, 0])) / unit
        bars[..., 1] = rows[:, None] + 0.38 * np.array([-1, -1, 1, 1])

        good = PolyCollection(list(bars[:decoded]), cmap=packet_bars.DECODED_COLOURS, linewidths=0)
        good.set_array([packet.ebn0_db for packet in self._decoded])
        axes.add_collection(good)
        axes.add_collection(
            PolyCollection(list(bars[decoded:]), color=packet_bars.DETECTED_COLOUR, lw=0)
        )
        if decoded:
            figure.colorbar(good, ax=axes, label="Eb/N0 as received (dB)", pad=0.01)
        keys = [
            Patch(color=good.cmap(0.5), label=f"{decoded:,} decoded"),
            Patch(color=packet_bars.DETECTED_COLOUR, label=f"{len(undecoded):,} detected only"),
        ]
        axes.legend(handles=keys, ncols=2, loc="upper right", frameon=False)
        end = starts.max() + duration if self._is_full else max(samples, 1)
        axes.set_xlim(0, end / unit)
        axes.set_ylim(0.3, 1.1 * max(rows.max(initial=0), 4) + 0.5)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel("Recorded time (s)" if self._samp_rate else "Sample")
        axes.set_ylabel("Overlapping packets")

    def _is_near(self, starts: list[float], start: float) -> bool:
        place = bisect.bisect_left(starts, start - self._tolerance)
        return place < len(starts) and starts[place] <= start + self._tolerance
