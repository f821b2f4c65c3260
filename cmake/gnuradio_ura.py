"""Unsourced random access blocks. Installed as `gnuradio.ura`; they live in `gr_ura.blocks`."""

from gr_ura.blocks import __all__, __dir__, __getattr__  # noqa: F401
