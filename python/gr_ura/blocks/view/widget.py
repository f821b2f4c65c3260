"""The live view's picture: figures, the power before and after cancellation, and the packets."""

import math
import threading
import time
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from PyQt5.QtCore import QRectF, QSize, QTimer
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QApplication, QSizePolicy, QWidget

from gr_ura.blocks.view.canvas import CENTRE, INK, PAPER, RIGHT, SHADE, Axes, Canvas, Scale, ticks
from gr_ura.blocks.view.history import History
from gr_ura.blocks.view.tiles import draw_tiles
from gr_ura.errors import UraError
from gr_ura.simulate.packet_bars import DECODED_COLOURS, DETECTED_COLOUR

_FRAME_MS = 40
_MOST_BUSY = 0.2  # Draw for at most this share of the time, because the receiver needs the GIL too.
_GLIDE_S = 0.2  # the time constant with which the picture follows the stream
_FADE_S = 0.6  # from detected to decoded
_WINDOW_MARGIN = QSize(80, 120)  # leaves room for a row of sliders
_WIDEST_PITCH = 24  # pixels from one row to the next
_SHADES, _FADE_STEPS = 32, 8
_INPUT = ("#52606d", "#cbd2d9")  # line and fill
_RESIDUAL = ("#1b4f72", "#4f8fba")


def _palette() -> list[list[QColor]]:
    """Return the bars' colours, indexed by the step of their fade and then by their Eb/N0."""
    decoded = colormaps[DECODED_COLOURS](np.linspace(0, 1, _SHADES))[:, :3]
    detected = np.array(to_rgb(DETECTED_COLOUR))
    return [
        [QColor.fromRgbF(*colour) for colour in share * decoded + (1 - share) * detected]
        for share in np.linspace(0, 1, _FADE_STEPS + 1)
    ]


class Widget(QWidget):
    def __init__(self, history: History, lock: threading.Lock) -> None:
        if not isinstance(QApplication.instance(), QApplication):  # Qt would abort the process
            raise UraError("the live view needs a QApplication: set Generate Options to QT GUI")
        super().__init__()
        self._history, self._lock, self._colours = history, lock, _palette()
        self._levels, self._rows, self._ebn0 = Scale(5), Scale(5), Scale(5)
        self._shown = self._shown_at = 0.0  # the stream's time at the right edge, and the clock
        self._state: object = None
        self._moving_until = self._resting_until = 0.0
        policy = QSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        # Otherwise a row of sliders takes an equal share of the window.
        policy.setVerticalStretch(1)
        self.setSizePolicy(policy)
        self.setMinimumSize(860, 480)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._animate)

    def sizeHint(self) -> QSize:
        return QSize(1100, 640)

    def showEvent(self, event: Any) -> None:
        self._timer.start(_FRAME_MS)
        window = self.window()
        # Companion's window opens small, with scroll bars.
        if window.width() < self.minimumWidth():
            window.resize(window.size().expandedTo(self.sizeHint() + _WINDOW_MARGIN))

    def hideEvent(self, event: Any) -> None:
        self._timer.stop()

    def paintEvent(self, event: Any) -> None:
        began, canvas = time.thread_time(), Canvas(self)
        try:
            with self._lock:
                self._draw(canvas, time.monotonic())
        finally:
            canvas.end()
        self._resting_until = time.monotonic() + (time.thread_time() - began) * (1 / _MOST_BUSY - 1)

    def _animate(self) -> None:
        clock, state = time.monotonic(), (self._history.now, self._history.report)
        if state != self._state and clock >= self._resting_until:
            if clock > self._moving_until:
                self._shown_at = clock
            self._state, self._moving_until = state, clock + 6 * _GLIDE_S
        if self._resting_until <= clock <= self._moving_until:
            self.update()

    def _draw(self, canvas: Canvas, clock: float) -> None:
        history, whole = self._history, QRectF(self.rect())
        behind = np.clip(history.now - self._shown, 0, 2)
        self._shown = history.now - behind * math.exp((self._shown_at - clock) / _GLIDE_S)
        self._shown_at = clock
        canvas.fillRect(whole, QColor(PAPER))
        draw_tiles(canvas, QRectF(16, 14, whole.width() - 32, 88), history)
        plots = whole.adjusted(66, 146, -16, -44)
        split = 0.25 * plots.height()
        self._draw_powers(canvas, plots.adjusted(0, 0, 0, split - plots.height()))
        self._draw_packets(canvas, plots.adjusted(0, split + 46, 0, 0), clock)

    def _begin_plot(self, canvas: Canvas, box: QRectF, scale: Scale, title: str) -> Axes:
        history = self._history
        last = max(self._shown + 1, history.span)  # Packets reach one duration beyond the stream.
        axes = Axes(box, last - history.span, last, scale.low, scale.high)
        canvas.write(16, box.top() - 21, title, size=14, ink=INK)
        canvas.fillRect(axes.between(self._window_start(), self._shown), QColor(SHADE))
        return axes

    def _window_start(self) -> float:
        """Return the oldest time in the receiver's window, which is where the residual ends."""
        return self._history.powers["residual"][0].max(initial=0)

    def _draw_powers(self, canvas: Canvas, box: QRectF) -> None:
        before, after = self._history.powers.values()
        if before.size:
            high = before[1].max()
            low = np.percentile(np.append(before[1], after[1]), 1)
            self._levels.fit(max(low - 3, high - 60), high)
        axes = self._begin_plot(canvas, box, self._levels, "Signal power")
        canvas.grid(axes, " dB")
        for trace, colours in ((before, _INPUT), (after, _RESIDUAL)):
            shown = trace[:, trace[0] <= self._shown]
            times, levels = shown[:, :: 1 + shown.shape[1] // int(2 * box.width())]
            canvas.area(axes, times, levels, *colours)
        window = axes.between(self._window_start(), self._shown)
        if window.width() > 190:
            label = "still in the receiver's window"
            canvas.write(window.center().x(), box.bottom() - 12, label, CENTRE, ink=_INPUT[0])
        right = canvas.key(box.right(), box.top() - 21, _RESIDUAL[1], "after cancellation")
        canvas.key(right, box.top() - 21, _INPUT[1], "as received")

    def _draw_packets(self, canvas: Canvas, box: QRectF, clock: float) -> None:
        history, bars, ebn0 = self._history, self._history.bars, self._ebn0
        self._rows.fit(0, 1 + max((bar.row for bar in bars), default=0))
        if levels := [bar.ebn0_db for bar in bars if bar.ebn0_db is not None]:
            ebn0.fit(*np.percentile(levels, [4, 96]))
        axes = self._begin_plot(canvas, box, self._rows, "Overlapping packets")
        pitch = box.height() / axes.high
        if pitch >= 2:  # whole pixels keep the rows even
            pitch = min(math.floor(pitch), _WIDEST_PITCH)
            axes.high = box.height() / pitch
        canvas.grid(axes)
        self._draw_time(canvas, axes)
        self._draw_legend(canvas, box.right(), box.top() - 21)

        width, height = axes.x(1) - axes.x(0), max(1, min(round(0.75 * pitch), pitch - 1))
        groups = defaultdict(list)
        for bar in bars:
            fade = shade = 0
            if bar.ebn0_db is not None:
                fade = int(min(1, (clock - bar.changed_at) / _FADE_S) * _FADE_STEPS)
                shade = int((bar.ebn0_db - ebn0.low) / (ebn0.high - ebn0.low) * _SHADES)
            corner = axes.x(bar.start), round(box.bottom()) - round(bar.row * pitch)
            groups[fade, max(0, min(shade, _SHADES - 1))].append(
                QRectF(*corner, max(1, width * bar.length - 2), height)
            )
        canvas.setClipRect(box)
        canvas.setPen(QColor(0, 0, 0, 0))
        for (fade, shade), rectangles in groups.items():
            canvas.setBrush(self._colours[fade][shade])
            canvas.drawRects(*rectangles)
        canvas.setClipping(False)
        if not history.now:
            canvas.write(box.center().x(), box.center().y(), "Waiting for samples", CENTRE, 14)

    def _draw_time(self, canvas: Canvas, axes: Axes) -> None:
        box, history = axes.box, self._history
        for value in ticks(axes.first, axes.last, box.width() / 90):
            if axes.x(value) < box.right() - 12:
                canvas.rule(axes.x(value), box.bottom(), axes.x(value), box.bottom() + 4, _INPUT[1])
                canvas.write(axes.x(value), box.bottom() + 14, f"{value:,.0f}", CENTRE)
        label = f"Time in packet durations of {1000 * history.duration_s:,.4g} ms"
        canvas.write(box.center().x(), box.bottom() + 32, label, CENTRE)
        canvas.write(box.right(), box.bottom() + 32, f"profile {history.profile.name}", RIGHT)

    def _draw_legend(self, canvas: Canvas, right: float, y: float) -> None:
        right -= canvas.write(right, y, f"{self._ebn0.high:.0f} dB", RIGHT) + 6 + 3 * _SHADES
        for shade, colour in enumerate(self._colours[-1]):
            canvas.fillRect(QRectF(right + 3 * shade, y - 4, 3, 8), colour)
        right -= canvas.write(right - 6, y, f"decoded, at Eb/N0 of {self._ebn0.low:.0f}", RIGHT)
        canvas.key(right - 30, y, DETECTED_COLOUR, "detected")
