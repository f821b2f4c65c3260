"""Several channels of a USRP, which gr-uhd starts together and SoapyUHD cannot."""

from typing import Any

from gnuradio import soapy


class UhdSource:
    """Wraps gr-uhd's source, which is `block`, in the tuning methods of gr-soapy's source."""

    def __init__(self, address: str, channels: int) -> None:
        from gnuradio import uhd  # not every build of GNU Radio has it

        stream = uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))
        self.block = uhd.usrp_source(address, stream)

    def get_sample_rate_range(self, channel: int) -> list[Any]:
        return []  # UHD chooses a B200's master clock to suit any rate.

    def set_sample_rate(self, channel: int, rate: float) -> None:
        self.block.set_samp_rate(rate)

    def get_sample_rate(self, channel: int) -> float:
        return self.block.get_samp_rate()

    def set_antenna(self, channel: int, name: str) -> None:
        self.block.set_antenna(name, channel)

    def set_bandwidth(self, channel: int, hertz: float) -> None:
        self.block.set_bandwidth(hertz, channel)

    def get_bandwidth(self, channel: int) -> float:
        return 0.0  # The width is unknown. UHD opens the filter wider than the sample rate.

    def get_frequency_range(self, channel: int) -> list[Any]:
        return [_as_soapy(self.block.get_freq_range(channel))]

    def set_frequency(self, channel: int, hertz: float) -> None:
        self.block.set_center_freq(hertz, channel)

    def get_frequency(self, channel: int) -> float:
        return self.block.get_center_freq(channel)

    def has_gain_mode(self, channel: int) -> bool:
        return False  # UHD leaves automatic gain control off

    def list_gains(self, channel: int) -> list[str]:
        return self.block.get_gain_names(channel)

    def get_gain_range(self, channel: int, *stage: str) -> Any:
        return _as_soapy(self.block.get_gain_range(*stage, channel))

    def set_gain(self, channel: int, *stage_and_gain: Any) -> None:
        self.block.set_gain(*reversed(stage_and_gain), channel)

    def get_gain(self, channel: int, *stage: str) -> float:
        return self.block.get_gain(*stage, channel)


def _as_soapy(limits: Any) -> Any:
    return soapy.range_t(limits.start(), limits.stop())
