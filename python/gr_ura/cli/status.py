"""The line that a long reception prints from time to time."""

import math
import time
from collections import defaultdict
from typing import Any

from gr_ura.cli.console import count
from gr_ura.recordings.live_recording import utc_text

_COUNTED = ("packets", "undecoded", "lost_samples", "dropped", "missing", "untimed_gaps", "shed")


class Status:
    """Each line gives the counts since the line before. A period of 0 turns the lines off."""

    def __init__(self, period_s: float, samp_rate: float) -> None:
        self._period_s, self._rate = period_s or math.inf, samp_rate
        self._since = time.monotonic()
        self._earlier: dict[str, Any] = defaultdict(int)

    def is_due(self) -> bool:
        return time.monotonic() >= self._since + self._period_s

    def line(self, totals: dict[str, Any], arrived: int) -> str:
        """Make the line. `totals` are a `Reception`'s, and `arrived` counts all its samples."""
        now = {key: totals[key] for key in (*_COUNTED, "busy_s")} | {"arrived": arrived}
        new = {key: value - self._earlier[key] for key, value in now.items()}
        elapsed = time.monotonic() - self._since
        self._earlier, self._since = now, self._since + elapsed

        parts = [
            f"{count(new['packets'], 'packet')} in {elapsed:,.0f} s ({totals['packets']:,} in all)",
            f"{new['undecoded']:,} not decoded",
        ]
        if not (new["arrived"] or totals["waiting"]):
            parts.append("no samples from the device")
        elif totals["noise_power"] > 0:
            parts.append(f"noise {10 * math.log10(totals['noise_power']):.1f} dBFS")
        by_radio = max(0, new["lost_samples"] - new["dropped"] + new["missing"])
        parts += [
            f"effort {totals['effort']:.0%}" + (", reduced at times" if new["shed"] else ""),
            f"busy {min(1, new['busy_s'] / elapsed):.0%}",
            f"behind {totals['waiting'] / self._rate:.2f} s",
            f"lost {by_radio / self._rate:.2f} s in the radio",
            f"dropped {new['dropped'] / self._rate:.2f} s",
        ]
        if new["untimed_gaps"]:
            parts.append(count(new["untimed_gaps"], "overflow"))
        if totals["unread"]:
            parts.append(f"{count(totals['unread'], 'packet')} not printed so far")
        return f"status {utc_text(time.time())}: {', '.join(parts)}"
