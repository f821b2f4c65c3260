import numpy as np
import pmt
from hypothesis import given
from hypothesis import strategies as st

from gr_ura.blocks.receive.pdus import packet_pdu
from gr_ura.blocks.support.messages import to_dict, to_pdu

FLOATS = st.floats(allow_nan=False)
VALUES = st.integers(-(2**62), 2**62) | FLOATS | FLOATS.map(np.float64)


@given(st.dictionaries(st.text("abc_", min_size=1), VALUES, max_size=9), st.binary(min_size=1))
def test_a_packets_pdu_is_the_one_that_pmt_would_build(metadata, payload):
    ours, theirs = packet_pdu(metadata, payload), to_pdu(to_dict(metadata), payload)
    assert pmt.is_pdu(ours) and pmt.serialize_str(ours) == pmt.serialize_str(theirs)
