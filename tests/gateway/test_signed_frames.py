from hypothesis import given, settings
from hypothesis import strategies as st

from gateways import KEY, frames


@settings(max_examples=50)
@given(st.integers(0, 2**16 - 1), st.integers(0, 2**24 - 1), st.integers(-(2**23), 2**23 - 1))
def test_a_reading_returns_and_no_altered_one_does(sensor, counter, value):
    reading = frames.Reading(sensor, counter, value)
    payload = frames.seal(reading, frames.sensor_key(KEY, sensor))
    assert (len(payload), frames.unseal(payload, KEY)) == (13, reading)
    altered = [
        (int.from_bytes(payload, "big") ^ 1 << bit).to_bytes(13, "big") for bit in range(104)
    ]
    altered += [
        payload[:12],
        payload + b"\0",
        frames.seal(reading, frames.sensor_key(KEY, sensor ^ 1)),
    ]
    assert not any(frames.unseal(each, KEY) for each in altered)
