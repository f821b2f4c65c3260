"""The channel model that users make and subclass: a channel's parameters, and its maker."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from gr_ura.profile import Profile
from gr_ura.simulate.channel_parameters import ChannelParameters

if TYPE_CHECKING:
    from gr_ura.simulate.channel import Channel


@dataclass(frozen=True, kw_only=True)
class ChannelModel(ChannelParameters):
    """Makes a `Channel` for each stream. docs/channels.md defines its fields."""

    def make_channel(self, profile: Profile, seed: int, samp_rate: float | None) -> "Channel":
        """Make one stream's channel. Override this to return a subclass of `Channel`."""
        from gr_ura.simulate.channel import Channel  # Companion must not wait for Numba.

        return Channel(profile, self, seed, samp_rate)

    @property
    def has_classic_gains(self) -> bool:
        """Whether `Link.gain` is known to be Rayleigh or unfaded, times `power_spread_db` alone."""
        is_plain = self.fading == "rayleigh" or (self.fading == "none" and not max(self.paths[0]))
        spreads = self.near_far_db, self.path_loss_exponent, self.shadowing_db
        return type(self) is ChannelModel and is_plain and not any(spreads)

    @property
    def has_rayleigh_gains(self) -> bool:
        """Whether `Link.gain` is known to be a complex Gaussian of unit variance."""
        return self.has_classic_gains and self.fading == "rayleigh" and not self.power_spread_db
