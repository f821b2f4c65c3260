"""The stretches' packets and statistics, as those of one receiver."""

from collections import Counter, defaultdict, deque
from typing import Any

from gr_ura.receive.results import Packet
from gr_ura.receive.sliding.copies import PRODUCTS
from gr_ura.recordings.stretches.worker import Report


class Tally:
    """It adds to `counts`, and keeps the other statistics in `latest`.

    A packet is delivered at most `lag` samples after its start.
    """

    def __init__(self, counts: Counter[str], samples_per_symbol: float, lag: int) -> None:
        self.latest: dict[str, Any] = {}
        self._counts, self._lag = counts, lag
        # Two stretches may lock on to different paths of one packet.
        self._reach = PRODUCTS["echo"].delay * samples_per_symbol
        self._counted: dict[str, Any] = {}  # the totals of the present stretch's last report
        self._latest: deque[Packet] = deque()  # of the present stretch
        self._earlier_starts: dict[bytes, list[float]] = {}  # of the one before, by payload
        self._samples_at_seam = self._samples = 0
        self._neighbours_time = self._neighbours_area = 0.0

    def add(self, report: Report, is_at_seam: bool) -> None:
        totals = report.totals
        if is_at_seam:
            self._earlier_starts = defaultdict(list)
            for packet in self._latest:
                self._earlier_starts[packet.payload].append(packet.start)
            self._latest.clear()
            self._counted, self._samples_at_seam = totals, totals["samples"]
        keys = (key for key in totals if type(totals[key]) is int and key != "packets")
        self._counts.update({key: totals[key] - self._counted[key] for key in keys})
        self._counted = totals
        for key in ("noise_power", "common_offset_hz"):
            self.latest[key] = totals[key] or self.latest.get(key, totals[key])
        if report.ends_stretch:
            self._add_neighbours(totals, totals["samples"] - self._samples_at_seam)
            self._samples_at_seam = totals["samples"]

    def new_packets(self, packets: list[Packet]) -> list[Packet]:
        """A packet near a seam may be delivered by the stretches on both sides."""
        new = []
        self._latest += packets
        while packets and self._latest[0].start < packets[-1].start - 2 * self._lag:
            self._latest.popleft()
        for packet in packets:
            if starts := self._earlier_starts.get(packet.payload):
                distance, start = min((abs(each - packet.start), each) for each in starts)
                if distance <= self._reach:
                    starts.remove(start)
                    continue
            new.append(packet)
        self._counts["packets"] += len(new)
        return new

    def _add_neighbours(self, totals: dict[str, Any], samples: int) -> None:
        """Each stretch's shares count by its length."""
        time = totals["neighbour_time_share"] * samples
        self._samples += samples
        self._neighbours_time += time
        self._neighbours_area += time * totals["neighbour_band_share"]
        if self._neighbours_time:
            self.latest["neighbour_time_share"] = self._neighbours_time / self._samples
            self.latest["neighbour_band_share"] = self._neighbours_area / self._neighbours_time
