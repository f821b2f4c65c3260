"""The profile inside a SigMF recording. It is untrusted, so its cost is limited."""

from itertools import chain

from gr_ura.errors import UraError
from gr_ura.profile import Profile, load_profile
from gr_ura.profile.files import profile_from_table, profile_to_table
from gr_ura.profile.schemes import built_in_schemes, scheme_of
from gr_ura.recordings.sigmf_metadata import Table

PROFILE_FIELDS = "ura:profile_fields"
_LONGEST_NAME = 100
# A profile that the user did not name is refused beyond these limits, near which one packet
# duration takes seconds. A search's size is its indices times its symbols.
_MOST_SEARCH = 1 << 21
_SEARCHED_HZ = 200e3  # With a pulse, the search is repeated at steps of a symbol rate over this.
_MOST_DURATION_SAMPLES = 1 << 21  # on all antennas together; `radio` reaches it at 26 MS/s


def describe_profile(profile: Profile) -> Table:
    """Return the profile as SigMF global fields. A user's subclass is code, so it is only named."""
    names = {"ura:profile": profile.name, "ura:fingerprint": profile.fingerprint}
    return names if profile.subclass_name else names | {PROFILE_FIELDS: profile_to_table(profile)}


def carried_profile(header: Table) -> Profile | None:
    """Read the profile from SigMF's global fields. Files of version 0.1.0 only name a preset."""
    if PROFILE_FIELDS not in header:
        return _named_preset(header)
    if not isinstance(fields := header[PROFILE_FIELDS], dict):
        raise UraError(f"{PROFILE_FIELDS} must be an object")
    profile = profile_from_table(dict(fields), "recorded")
    # The name is printed, so it must not hold a terminal's control codes.
    name = "".join(each if each.isprintable() else "?" for each in profile.name[:_LONGEST_NAME])
    return profile.replace(name=name)


def excess_of(profile: Profile, samp_rate: float | None, antennas: int) -> str | None:
    """Say why a receiver for this profile might take minutes or gigabytes, or return None."""
    search: float = _codebook_size(profile)
    if profile.has_pulse:
        search *= max(1, min(_SEARCHED_HZ, profile.sample_rate(samp_rate)) / profile.symbol_rate)
    presets = map(load_profile, scheme_of(profile).preset_files())
    if search > _MOST_SEARCH and search > 2 * max(map(_codebook_size, presets)):
        return f"its search covers {search:,.0f} symbols"
    if (samples := antennas * profile.duration_samples(samp_rate)) > _MOST_DURATION_SAMPLES:
        return f"one packet takes {samples:,} samples"
    return None


def _codebook_size(profile: Profile) -> int:
    return profile.index_count * profile.packet_length


def _named_preset(header: Table) -> Profile | None:
    """Find the preset with the recording's fingerprint, or else the one with its name."""
    if "ura:fingerprint" not in header:
        return None
    names = [name for scheme in built_in_schemes().values() for name in scheme.preset_files()]
    named = [load_profile(name) for name in names if name == header.get("ura:profile")]
    presets = chain(named, map(load_profile, sorted(names)))
    matching = (each for each in presets if each.fingerprint == header["ura:fingerprint"])
    return next(chain(matching, named), None)
