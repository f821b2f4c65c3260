"""The air interface as data: everything that transmitter and receiver must agree on."""

from gr_ura.profile.codebook import Codebook, codebook
from gr_ura.profile.files import load_profile, preset_names, profile_to_toml
from gr_ura.profile.profile import Profile

__all__ = ["Codebook", "Profile", "codebook", "load_profile", "preset_names", "profile_to_toml"]
