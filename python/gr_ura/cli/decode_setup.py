"""What `decode` takes from its options and what from the recording: profile, rate and tuning."""

import argparse
from collections import defaultdict

from gr_ura.cli import console, options
from gr_ura.errors import UraError
from gr_ura.profile import Profile, load_profile
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.recordings.carried_profile import carried_profile, excess_of
from gr_ura.recordings.playback import Tuning
from gr_ura.recordings.recording import Recording, radio_hz


def profile_for(args: argparse.Namespace, recording: Recording) -> Profile:
    """Take --profile, or else the recording's profile, or else the default. Then apply --set."""
    base = args.profile if args.profile is not None else _checked_own_profile(args, recording)
    return load_profile("fading" if base is None else base).replace(**dict(args.set))


def own_profile(args: argparse.Namespace, recording: Recording) -> Profile | None:
    """Return the profile that the recording carries, if it has a usable one."""
    try:
        return _checked_own_profile(args, recording)
    except UraError:
        return None


def _checked_own_profile(args: argparse.Namespace, recording: Recording) -> Profile | None:
    name = recording.meta_path or recording.name
    try:
        profile = carried_profile(recording.header)
    except UraError as error:
        raise UraError(f"{name} has an unusable profile: {error!s:.400}; pass --profile") from None
    if profile is None or args.trust_profile:
        return profile
    try:
        excess = excess_of(profile, args.samp_rate or recording.samp_rate, recording.channels)
    except UraError:  # `sample_rate` gives a clearer message later.
        return profile
    if excess:
        raise UraError(
            f"{name} carries profile {profile}, which could take minutes and gigabytes: {excess}; "
            "pass --trust-profile to use it, or --profile"
        )
    return profile


def sample_rate(args: argparse.Namespace, profile: Profile, recording: Recording) -> float | None:
    given, stated = args.samp_rate, recording.samp_rate
    if given is None and stated is None and profile.supports("carrier"):
        raise UraError(
            f"{recording.name} does not give its sample rate, which profile {profile.name} needs; "
            f"pass --samp-rate (encode's default is {profile.sample_rate():.10g})"
        )
    if given is None:
        try:
            return stated and profile.sample_rate(stated)
        except UraError as error:
            raise UraError(f"{recording.name}: {error}; if it is wrong, pass --samp-rate") from None
    profile.sample_rate(given)
    if stated not in (None, given):
        console.warn(f"{recording.name} says {stated:,.10g} S/s; using {given:,.10g} as asked")
    return given


def tuning_for(
    args: argparse.Namespace, profile: Profile, recording: Recording, rate: float | None
) -> tuple[ReceiverSettings, Tuning]:
    """Work out the receiver's tuning. Any two of centre, carrier and offset give the third."""
    settings, first = options.settings_from(args), recording.frequency
    given = options.radio_settings(args) | dict(args.setting)
    if options.radio_settings(args) and not profile.supports("carrier"):
        console.warn(f"profile {profile.name} has no carrier, so tuning and ppm are ignored")
    if not profile.supports("carrier") or first is None:
        return settings, Tuning(None, first)
    if radio_hz(first) and "carrier_hz" not in given:
        if "tuning_offset_hz" not in given:
            offset = recording.header.get("ura:tuning_offset_hz", 0)
            settings = settings.replace(tuning_offset_hz=offset)
        settings = settings.replace(carrier_hz=first + settings.tuning_offset_hz)
    elif radio_hz(first) and "tuning_offset_hz" not in given:
        return _tuning_for_carrier(settings, profile, recording, first, profile.sample_rate(rate))
    return settings, Tuning(first + settings.tuning_offset_hz, first)


def _tuning_for_carrier(
    settings: ReceiverSettings, profile: Profile, recording: Recording, first: float, rate: float
) -> tuple[ReceiverSettings, Tuning]:
    """Tune for the capture nearest the carrier, where the DC spike and the image harm most."""
    carrier = settings.carrier_hz
    centre = min(recording.centres or [first], key=lambda each: abs(carrier - each))
    offset, tuning = carrier - centre, Tuning(carrier, centre)
    conflict = (
        f"the carrier, {carrier / 1e6:g} MHz, lies outside {recording.name}, which is centred "
        f"{'no nearer than' if recording.centres[1:] else 'on'} {centre / 1e6:g} MHz"
    )
    origin = recording.learnt_from.get("frequency")
    if origin and abs(offset) > (rate - profile.bandwidth_hz(rate)) / 2:
        console.warn(f"{conflict} going by {origin}; taking the carrier for its centre")
        return settings, tuning
    if abs(offset) >= rate / 2:
        raise UraError(f"{conflict}; if that is wrong, pass --tuning-offset too")
    return settings.replace(tuning_offset_hz=offset), tuning


def learnt_facts(args: argparse.Namespace, recording: Recording) -> list[str]:
    """List the settings that came from a file name or a foreign header, to show to the user."""
    facts = defaultdict(list)
    if (origin := recording.learnt_from.get("samp_rate")) and args.samp_rate is None:
        facts[origin].append(f"{recording.samp_rate:,.10g} S/s")
    if (origin := recording.learnt_from.get("frequency")) and (hz := radio_hz(recording.frequency)):
        facts[origin].append(f"centred on {hz / 1e6:.10g} MHz")
    return [
        f"{recording.name}: {recording.sample_type}, {', '.join(some)}, going by {origin}"
        for origin, some in facts.items()
    ]


def mismatches(args: argparse.Namespace, profile: Profile, recording: Recording) -> list[str]:
    """List the ways in which the recording does not fit the profile, to warn of."""
    found = []
    if recording.channels != profile.antennas:
        found.append(
            f"decoding with the {console.count(recording.channels, 'antenna')} of "
            f"{recording.name}; profile {profile.name} is meant for {profile.antennas}"
        )
    header = recording.header
    if (fingerprint := header.get("ura:fingerprint", profile.fingerprint)) != profile.fingerprint:
        own = own_profile(args, recording)
        is_whole = own is not None and own.fingerprint == fingerprint
        found.append(
            f"{recording.name} is of profile {header.get('ura:profile')!r:.100} "
            f"({fingerprint!r:.20}), not {profile}; "
            + ("leave out --profile and --set to use it" if is_whole else "pass --profile or --set")
        )
    return found
