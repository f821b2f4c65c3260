"""Warning of profiles with a pulse whose search costs many times as much as `radio`'s."""

import math

from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.fading.radio.pattern_search import has_clear_pattern

_INDICES, _PILOT, _LENGTH = 2, 256, 10_000  # `radio`'s
_SEARCH_SHARE = 0.5  # of `radio`'s time on a quiet channel
_PLAIN_SEARCH = 4  # the cost of trying every start within 2 ppm, over that of the pattern search
_EXPENSIVE = 8  # times `radio`'s cost for a packet duration


def cost_notice(profile: FadingProfile) -> str | None:
    """A rough estimate, from the size of the search."""
    factors = {
        "index_bits": profile.index_count / _INDICES,
        "pilot_length": max(1, profile.pilot_length / _PILOT),
        "packet_length": profile.packet_length / _LENGTH,
    }
    search = math.prod(factors.values()) * (1 if has_clear_pattern(profile) else _PLAIN_SEARCH)
    cost = _SEARCH_SHARE * search + (1 - _SEARCH_SHARE) * factors["packet_length"]
    if cost < _EXPENSIVE:
        return None
    causes = [key for key in sorted(factors, key=factors.__getitem__)[::-1] if factors[key] >= 2]
    fields = " and ".join(f"{key} = {getattr(profile, key):,}" for key in causes or factors)
    return (
        f"profile {profile.name} takes roughly {float(f'{cost:.1g}'):,.0f} times the CPU time of "
        f"radio for each packet duration, and more memory, because of {fields}; a lower value "
        "costs less"
    )
