"""Telling a radio from a file or a simulation, which GNU Radio does not do for a block."""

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
# No radio gets so far ahead of the computer's clock. With the default backlog, a file does before
# the receiver would lower its effort.
_LONGEST_LEAD_S = 0.4
_TRIAL_S = 1.0  # later, a lead may be the radio's crystal


class Origin:
    """What is known of a stream's source. It warns once if a radio cannot carry the profile."""

    def __init__(self, profile: Profile, log: Log) -> None:
        self._profile, self._log = profile, log
        self.begin()

    @property
    def is_radio(self) -> bool:
        return self._looks_like_radio and not self._is_played_back

    def begin(self, upstream: Iterable[str] = ()) -> None:
        """A run starts. `upstream` names the blocks that feed ours, if they are known."""
        self._looks_like_radio = any(map(_UNTAGGED_RADIO.fullmatch, upstream))
        self._is_played_back = any(name.startswith("throttle") for name in upstream)
        self._began, self._stream_s = steady_time(), 0.0

    def observe(self, tags: Iterable[Any], seconds: float) -> None:
        """So many seconds of samples have come, with these tags."""
        if not self._looks_like_radio and any(map(_is_from_radio, tags)):
            self._looks_like_radio = True
            if steady_time() > self._began + _TRIAL_S:  # so far we may have held a file back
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
    """gr-uhd signs its `rx_freq` tag and gr-soapy does not. A File Meta Source signs its copies."""
    is_frequency = pmt.eq(tag.key, symbol("rx_freq"))
    return is_frequency and (not pmt.is_symbol(tag.srcid) or "usrp" in str(tag.srcid))


def upstream_of(name: str, edge_list: str) -> set[str]:
    """All the blocks that feed one, from a flowgraph's lines of `source:port->sink:port`."""
    edges = re.findall(r"^(.+):\d+->(.+):\d+$", edge_list, re.MULTILINE)
    found = {name}
    while more := {source for source, sink in edges if sink in found} - found:
        found |= more
    return found - {name}
