"""A receiver's running totals, in words."""

from typing import Any

from gr_ura.cli.console import count


def summarise(totals: dict[str, Any], samp_rate: float | None, elapsed_s: float | None) -> str:
    """Describe `totals`, which has the keys of `Statistics` and may have those of a live block."""
    samples = totals["samples"]
    length = f" ({samples / samp_rate:,.2f} s at {samp_rate:,.10g} S/s)" if samp_rate else ""
    took = "" if elapsed_s is None else f", in {elapsed_s:,.1f} s"
    lines = [f"{count(totals['packets'], 'packet')} from {count(samples, 'sample')}{length}{took}"]
    if totals["undecoded"]:
        lines.append(f"{totals['undecoded']:,} more detected but not decoded")
    if totals.get("common_offset_hz") is not None:
        lines.append(f"common carrier offset {round(totals['common_offset_hz']):+,} Hz")
    if share := totals.get("neighbour_time_share"):
        band = totals["neighbour_band_share"]
        lines.append(f"neighbours took {band:.0%} of the band for {share:.1%} of the time")
    if totals.get("impulses"):
        lines.append(f"{count(totals['impulses'], 'impulse')} blanked")
    if totals["gaps"]:
        lost = count(totals["lost_samples"], "sample")
        lines.append(f"{count(totals['gaps'], 'gap')}: {lost} lost before the receiver")
    if totals.get("dropped"):
        lines.append(f"{totals['dropped']:,} of those were dropped because the CPU fell behind")
    if totals.get("untimed_gaps"):
        lines.append(f"{count(totals['untimed_gaps'], 'overflow')} of unknown length in the radio")
    if totals.get("missing") and samp_rate:
        seconds = totals["missing"] / samp_rate
        lines.append(f"about {seconds:,.2f} s of samples never came, by the computer's clock")
    if totals.get("reopened"):
        lines.append(f"the device was opened again {count(totals['reopened'], 'time')}")
    if totals.get("waiting"):
        lines.append(f"{count(totals['waiting'], 'sample')} left undecoded, to end in time")
    if totals.get("unread"):
        lines.append(f"{count(totals['unread'], 'packet')} not printed: nobody read the output")
    if totals["blanked"]:
        lines.append(f"{count(totals['blanked'], 'sample')} blanked: NaN, infinite or too large")
    if totals["shed"]:
        lines.append(f"{count(totals['shed'], 'step')} at reduced effort, to keep up")
    return "\n".join(lines)
