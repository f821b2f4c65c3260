"""The unit of speed that holds on any machine: one decode by GNU Radio's own list decoder."""

import time

import numpy as np
from gnuradio import blocks, fec, gr

from gr_ura.codes.polar import PolarCode


def yardstick_seconds(words: int = 50) -> float:
    """The CPU time of gr-fec's `polar_decoder_sc_list` on one (512, 112) word with list 32."""
    frozen = np.setdiff1d(np.arange(512), PolarCode(512, 96, 16).info_positions).tolist()
    code = fec.polar_decoder_sc_list.make(32, 512, 112, frozen, [0] * len(frozen))
    llrs = np.random.default_rng(0).standard_normal(512 * words)
    source, sink = blocks.vector_source_f(llrs.tolist()), blocks.vector_sink_b()
    decoder = fec.decoder(code, gr.sizeof_float, gr.sizeof_char)
    graph = gr.top_block()
    graph.connect(source, decoder, sink)
    began = time.process_time()
    graph.run()
    return (time.process_time() - began) / (len(sink.data()) / 112)
