"""What the commands ask of the installed GNU Radio. This module itself imports without it."""

import inspect
import time
from typing import Any


def configuration() -> dict[str, Any]:
    """Return the arguments of Companion's `Config` and `Platform`, which vary with its version."""
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    known = {
        "version": gr.version(),
        "version_parts": (gr.major_version(), gr.api_version(), gr.minor_version()),
        "prefs": gr.prefs(),
        "install_prefix": gr.prefix(),
    }
    return {name: known[name] for name in inspect.signature(Config).parameters if name in known}


def block_paths() -> list[str]:
    """Where Companion looks when it is started plainly. Later directories override earlier ones."""
    from gnuradio.grc.core.Config import Config

    return list(Config(**configuration()).block_paths)


def prefix() -> str:
    from gnuradio import gr

    return gr.prefix()


def version() -> str:
    from gnuradio import gr

    return gr.version()


def yardstick_seconds(words: int = 50) -> float:
    """Return the CPU time of gr-fec's `polar_decoder_sc_list` on a (512, 112) word with list 32.

    Speeds are given in this unit, so that they can be compared between machines.
    """
    import numpy as np
    from gnuradio import blocks, fec, gr

    from gr_ura.codes.polar import PolarCode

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
