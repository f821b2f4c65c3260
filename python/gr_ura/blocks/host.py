"""Facts about the installed GNU Radio. This module itself imports without it."""

import inspect
from typing import Any


def configuration() -> dict[str, Any]:
    """The arguments of Companion's `Config` and `Platform`, which differ between versions."""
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
