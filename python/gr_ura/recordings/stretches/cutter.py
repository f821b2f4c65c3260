"""Where the seams lie. That depends on the recording and the receiver, and never on the cores."""

import math
from collections import deque

from gr_ura.receiver import Receiver
from gr_ura.recordings.byte_source import BLOCK_BYTES
from gr_ura.recordings.recording import Chunk, Recording
from gr_ura.recordings.stretches.crew import Stretch
from gr_ura.recordings.stretches.store import FileStore, RingStore, Store
from gr_ura.recordings.stretches.worker import Piece

# Lengths in lead-ins. The longest stretch adds 2% to the work. Towards a file's end they shrink, so
# that the cores finish together.
_LONGEST, _SHORTEST, _SHARE_OF_REST = 48, 5, 1 / 3
_WORTHWHILE = 16  # a shorter recording is decoded on one core
_TUNING = 2  # the first stretch, if the later ones are to start from its tuning
_FRAMES = 4  # the most in a stretch. They need no lead-in, and one may take seconds
_MOST_KEPT_BYTES = 32 << 20  # of each stretch of a stream that cannot be read again


class Cutter:
    """For the recording's samples from `position` on, until their rate changes."""

    def __init__(self, recording: Recording, receiver: Receiver, hop: float, position: int) -> None:
        self._recording, self._receiver, source = recording, receiver, recording.source
        if receiver.profile.synchronous:
            # A frame that spans a seam is the later stretch's.
            self._unit = self._shortest = round(hop)
            self._lead, fewest, most = self._unit - 1, 1, _FRAMES
        else:
            self._unit = self._lead = receiver.residual_lag + math.ceil(hop)
            self._shortest, fewest, most = _SHORTEST * self._unit, _TUNING, _LONGEST
        unread = math.inf if source.size is None else source.size - source.position
        self._end = recording.samples_read + unread / recording.frame_bytes
        self.is_worthwhile = self._end - position >= min(most, _WORTHWHILE) * self._unit
        if source.origin is None:
            most = min(most, _MOST_KEPT_BYTES // (self._unit * recording.frame_bytes))
            self.is_worthwhile &= most >= fewest
        self._longest = most * self._unit
        self._place = 0
        self._room = 0  # samples that the latest stretch has yet to take
        self._recent: deque[Piece] = deque()  # the latest lead-in's worth
        self._recent_count = 0

    def open_store(self, cores: int) -> tuple[Store, int]:
        """The store, and how many stretches may be under way before more is read."""
        recording, source = self._recording, self._recording.source
        if source.descriptor is not None and source.origin is not None:
            return FileStore(recording, source.descriptor, source.origin), 2 * cores
        kept = ((cores + 1) * self._longest + self._lead) * recording.frame_bytes
        return RingStore(kept + 3 * max(BLOCK_BYTES, recording.frame_bytes)), cores + 1

    def piece(self, chunk: Chunk, offset: int, position: int, clock: int, lost: int) -> Piece:
        count, place = chunk.count, self._place + self._receiver.stand_ins(lost)
        self._place = place + count
        return Piece(offset, count, position, clock, place, chunk.frequency)

    def add(self, piece: Piece, stretches: deque[Stretch]) -> None:
        while piece.count:
            if not self._room:
                if stretches:
                    stretches[-1].is_whole = True
                self._room = self._length_at(piece.position)
                stretches.append(Stretch(list(self._recent)))
            part = piece._replace(count=min(piece.count, self._room))
            stretches[-1].pieces.append(part)
            self._room -= part.count
            self._remember(part)
            piece = piece.after(part.count, self._recording.frame_bytes)

    def _length_at(self, position: int) -> int:
        wanted = max(self._shortest, _SHARE_OF_REST * (self._end - position))
        if position > self._end:  # the file is still growing
            wanted = math.inf
        if not self._recent and self._receiver.profile.supports("carrier"):
            wanted = _TUNING * self._unit
        return int(min(wanted, self._longest)) // self._unit * self._unit

    def _remember(self, piece: Piece) -> None:
        self._recent.append(piece)
        self._recent_count += piece.count
        while (excess := self._recent_count - self._lead) > 0:
            oldest = self._recent.popleft()
            self._recent_count -= min(excess, oldest.count)
            if excess < oldest.count:
                self._recent.appendleft(oldest.after(excess, self._recording.frame_bytes))
