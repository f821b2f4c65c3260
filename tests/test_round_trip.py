"""Any accepted asynchronous profile gives back its noiseless packets, and nothing else."""

import numpy as np
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import gr_ura
from streams import payloads_of, receive

SHARED = {
    "message_bits": st.integers(8, 200),
    "packet_length": st.integers(64, 3000),
    "code_length": st.sampled_from([32, 64, 128, 256, 512]),
    "crc_bits": st.sampled_from([6, 8, 11, 16, 24]),
    "index_bits": st.integers(0, 3),
    "seed": st.integers(0, 1000),
}
PILOTS = {
    "pilot": st.sampled_from(["gaussian", "qpsk", "pi/2-bpsk"]),
    "pilot_length": st.integers(16, 400),
    "pilot_share": st.floats(0.03, 0.9),
}
PULSES = {
    "rolloff": st.floats(0.1, 0.5),
    "known_symbols": st.sampled_from([0, 1, 16, 64]),
    "modulation": st.sampled_from(["bpsk", "pi/2-bpsk"]),
}
PROFILES = st.one_of(
    st.tuples(st.just("fading"), st.fixed_dictionaries(SHARED | PILOTS)),
    st.tuples(st.just("radio"), st.fixed_dictionaries(SHARED | PILOTS | PULSES)),
    st.tuples(st.just("gaussian"), st.fixed_dictionaries(SHARED | {"power_groups": st.just(1)})),
)
DENSE = {"packet_length": 199, "pilot_length": 64, "code_length": 128, "message_bits": 32}
# Its pilot lies next to a cancelled packet, whose samples have a far higher precision.
SHORT_PILOT = {"message_bits": 20, "packet_length": 270, "code_length": 128, "crc_bits": 6}
SHORT_PILOT |= {"index_bits": 0, "seed": 0, "pilot_length": 16, "pilot_share": 0.5}


@settings(max_examples=60)
@given(PROFILES)
@example(("radio", DENSE))
@example(("fading", SHORT_PILOT))
def test_noiseless_packets_come_back(choice):
    try:
        profile = gr_ura.load_profile(choice[0], **choice[1])
    except gr_ura.UraError:
        assume(False)
    payloads = [bytes([first]).ljust(profile.payload_bytes, b"\0") for first in (1, 90, 255)]
    samples = np.concatenate([gr_ura.modulate(profile, each) for each in payloads])
    delivered = payloads_of(receive(profile, samples))
    assert set(payloads) <= set(delivered)
    # A shorter CRC passes one in eight of a list's wrong words, so leftovers may give packets.
    assert delivered == payloads or profile.crc_bits < 11
