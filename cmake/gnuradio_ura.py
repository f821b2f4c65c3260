"""Unsourced random access blocks. Installed as `gnuradio.ura`; they live in `gr_ura.blocks`."""

from gr_ura.blocks import *  # noqa: F403
from gr_ura.blocks import __all__  # noqa: F401
