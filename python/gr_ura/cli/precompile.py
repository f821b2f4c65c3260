"""A step of every install: compile the receivers' loops, so that a first run does not wait.

Each preset receives a short simulated stream. `python -m gr_ura.cli.precompile` runs it again.
"""

from collections.abc import Iterator

from gr_ura.profile import load_profile, preset_names
from gr_ura.receiver import Receiver
from gr_ura.simulate.montecarlo import Scenario, generate_stream
from gr_ura.simulate.scenes import scene

_RTL_SDR_RATE = 2.048e6  # This is no multiple of a symbol rate, so it runs the resampler too.


def _scenarios() -> Iterator[Scenario]:
    """Yield varied scenarios, as some loops need a crowd, a low SINR or interference to run."""
    schemes = set()
    for profile in map(load_profile, preset_names()):
        if profile.supports("carrier"):
            yield scene("street", profile, packets_per_s=100, burst_share=0.5)
            yield scene("steady", profile, packets_per_s=100, samp_rate=_RTL_SDR_RATE)
        elif type(profile) not in schemes and type(profile).__module__.startswith("gr_ura."):
            schemes.add(type(profile))
            yield Scenario(profile=profile, load=10, ebn0_db=1)


def main() -> None:
    for scenario in _scenarios():
        profile = scenario.profile
        receiver = Receiver(profile, samp_rate=scenario.samp_rate)
        for samples, _ in generate_stream(scenario, 1 if profile.synchronous else 4, seed=1):
            receiver.push(samples)
        receiver.flush()


if __name__ == "__main__":
    main()
