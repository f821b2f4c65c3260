"""Guessing what GNU Radio does not tell a block: whether its source is a radio, and its rate."""

import math
import re
from collections.abc import Iterable
from typing import Any

import pmt

from gr_ura.blocks.support.log import Log
from gr_ura.blocks.support.messages import symbol
from gr_ura.blocks.support.wall_clock import steady_time
from gr_ura.profile import Profile

# The sources of gr-iio and gr-osmosdr add no tags, so only their names give them away.
_UNTAGGED_RADIO = re.compile(
    r"(fmcomms\d_source|device_source|(rtl|hackrf|airspy|bladerf|sdrplay|soapy)\w*_source_c)\d+"
)
# A source that gets this far ahead of the computer's clock is a file. With the default backlog,
# that shows before the receiver would lower its effort.
_LONGEST_LEAD_S = 0.4
_TRIAL_S = 1.0  # After this, a lead may come from a radio's frequency error.
# Blocks pass `rx_rate` on unchanged, even if they change the rate. A resampler may change it by any
# factor. Other blocks change it by a whole factor, if at all.
_RESAMPLER = re.compile("resampler|keep_m_in_n")
_FILTER = re.compile("filter|decimator|interpolator|channelizer|keep_one_in_n|integrate")
_LARGEST_ROUNDING = 0.1  # of the rate that a radio is asked for


class Origin:
    """What is known of a stream's source. It warns once if a radio cannot carry the profile."""

    def __init__(self, profile: Profile, log: Log, has_given_rate: bool) -> None:
        self._profile, self._log, self._has_given_rate = profile, log, has_given_rate
        self._resampling: float | None = None  # the input's rate over the source's
        self.begin()

    @property
    def is_radio(self) -> bool:
        return self._looks_like_radio and not self._is_played_back

    def begin(self, upstream: Iterable[str] = ()) -> None:
        """A run starts. `upstream` names the blocks that feed ours, if they are known."""
        self._upstream = upstream = list(upstream)
        self._looks_like_radio = any(map(_UNTAGGED_RADIO.fullmatch, upstream))
        self._is_played_back = any(name.startswith("throttle") for name in upstream)
        self._began, self._stream_s = steady_time(), 0.0

    def input_rate(self, tagged: float, expected: float) -> float:
        """Return the input's rate, given an `rx_rate` tag, which states the source's.

        If the first tag is far from the `expected` rate, a filter upstream is taken to resample.
        If the user gave a rate, so is any other block between the source and us.
        """
        if self._resampling is None:
            names = " ".join(self._upstream)
            others = [name for name in self._upstream if not name.startswith(("copy", "throttle"))]
            may_resample = _FILTER.search(names) or (self._has_given_rate and len(others) != 1)
            is_far = not math.isclose(tagged, expected, rel_tol=_LARGEST_ROUNDING)
            is_resampled = _RESAMPLER.search(names) or (may_resample and is_far)
            self._resampling = expected / tagged if is_resampled else 1.0
            if is_resampled and not (_RESAMPLER.search(names) or _FILTER.search(names)):
                self._log.warn(
                    f"the source gives {tagged:,.0f} S/s, so a block before this one must resample "
                    f"to {expected:,.0f} S/s; if none does, correct samp_rate",
                    "resampling",
                )
        return tagged * self._resampling

    def observe(self, tags: Iterable[Any], seconds: float) -> None:
        """Update the guess about the source from the next `seconds` of samples and their tags."""
        if not self._looks_like_radio and any(map(_is_from_radio, tags)):
            self._looks_like_radio = True
            if steady_time() > self._began + _TRIAL_S:  # Decoding may have slowed a file until now.
                self._began, self._stream_s = steady_time(), 0.0
        self._stream_s += seconds
        elapsed = steady_time() - self._began
        self._is_played_back |= elapsed < _TRIAL_S and self._stream_s > elapsed + _LONGEST_LEAD_S
        if self.is_radio and not (self._log.said["profile"] or self._profile.supports("carrier")):
            self._log.warn(
                f"the samples come from a radio, but profile {self._profile.name} is for "
                "simulation: it has no pulse shaping and fails at a carrier offset of a few hertz; "
                "give both ends radio-short",
                "profile",
            )


def _is_from_radio(tag: Any) -> bool:
    """An `rx_freq` tag's srcid is empty from gr-soapy, "usrp" from gr-uhd, and other from files."""
    is_frequency = pmt.eq(tag.key, symbol("rx_freq"))
    return is_frequency and (not pmt.is_symbol(tag.srcid) or "usrp" in str(tag.srcid))


def upstream_of(name: str, edge_list: str) -> set[str]:
    """All the blocks that feed one, from a flowgraph's lines of `source:port->sink:port`."""
    edges = re.findall(r"^(.+):\d+->(.+):\d+$", edge_list, re.MULTILINE)
    found = {name}
    while more := {source for source, sink in edges if sink in found} - found:
        found |= more
    return found - {name}
