"""Several antennas in a flowgraph: one port for each, or one stream of vectors."""

import math
from typing import Any

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.blocks.companion import require_profile
from gr_ura.errors import require_choice
from gr_ura.profile import Profile

LAYOUTS = ("ports", "vector")
# By default, a stream of wide vectors gets only a few dozen items in each call.
_BUFFER_ITEMS = 8192
_LARGEST_BUFFER_BYTES = 2**24


class Antennas:
    """Converts between ports and arrays. Its `profile` has the number of antennas in use."""

    def __init__(self, profile: Profile, count: int | None = None, layout: str = "ports") -> None:
        require_choice("layout", layout, LAYOUTS)
        profile = require_profile(profile)
        self.profile = profile.replace(antennas=count) if count else profile
        self.count = self.profile.antennas
        self._vector = layout == "vector" and self.count > 1
        self.ports = 1 if self._vector else self.count
        self.item_bytes = 8 * self.count // self.ports

    @property
    def signature(self) -> list[Any]:
        return [(np.complex64, self.count)] if self._vector else [np.complex64] * self.count

    def read(self, inputs: list[Samples]) -> Samples:
        """Copy a block's inputs into one array of shape (antennas, samples)."""
        return np.array(inputs[0].T if self._vector else inputs, order="C")

    def write(self, outputs: list[Samples], samples: Samples) -> int:
        """Write (antennas, samples) to a block's outputs, and return the number of samples."""
        count = samples.shape[1]
        for output, part in zip(outputs, [samples.T] if self._vector else samples, strict=True):
            output[:count] = part
        return count

    def widen_buffers(self, block: Any, items: float = _BUFFER_ITEMS) -> None:
        """Give a block's first output room for about so many items."""
        if items <= _BUFFER_ITEMS and not self._vector:
            return
        items = min(items, _LARGEST_BUFFER_BYTES / self.item_bytes)
        block.set_min_output_buffer(0, math.ceil(items / _BUFFER_ITEMS) * _BUFFER_ITEMS)
