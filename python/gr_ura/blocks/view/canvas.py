"""Drawing tools for the live view: text, scales, axes and traces.

They draw with Qt alone, because Matplotlib is too slow for thousands of moving bars.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QFont, QPainter, QPen, QPolygonF

from gr_ura.arrays import Floats

INK, FAINT_INK, GRID, PAPER, SHADE = "#1f2933", "#66727f", "#e1e5ea", "#ffffff", "#f2f4f7"
LEFT, CENTRE, RIGHT = Qt.AlignLeft, Qt.AlignHCenter, Qt.AlignRight  # type: ignore[attr-defined]


class Scale:
    """An axis range in whole steps. It changes only if the data leave it or fill little of it."""

    def __init__(self, step: float) -> None:
        self._step = step
        self.low, self.high = 0.0, step

    def fit(self, low: float, high: float) -> None:
        low = math.floor(low / self._step) * self._step
        high = max(math.ceil(high / self._step) * self._step, low + self._step)
        if low < self.low or high > self.high or high - low < 0.62 * (self.high - self.low):
            self.low, self.high = low, high


def ticks(low: float, high: float, most: float) -> list[float]:
    """Return round values in the range, with at most `most` steps between its ends."""
    values = MaxNLocator(max(1, int(most)), steps=[1, 2, 5, 10]).tick_values(low, high)
    return [float(value) for value in values if low <= value <= high]


@dataclass
class Axes:
    """Places values in a rectangle."""

    box: QRectF
    first: float
    last: float
    low: float
    high: float

    def x(self, value: Any) -> Any:
        return self.box.left() + (value - self.first) * self.box.width() / (self.last - self.first)

    def y(self, value: Any) -> Any:
        return self.box.bottom() - (value - self.low) * self.box.height() / (self.high - self.low)

    def between(self, first: float, last: float) -> QRectF:
        corners = QPointF(self.x(first), self.box.top()), QPointF(self.x(last), self.box.bottom())
        return QRectF(*corners).intersected(self.box)


class Canvas(QPainter):
    def write(
        self, x: float, y: float, text: str, side: Any = LEFT, size: int = 12, ink: str = FAINT_INK
    ) -> float:
        """Draw text that is centred on the height `y`, and return its width. Large text is bold."""
        font = self.font()
        font.setPixelSize(size)
        font.setWeight(QFont.Bold if size >= 14 else QFont.Normal)
        self.setFont(font)
        self.setPen(QColor(ink))
        metrics = self.fontMetrics()
        width = metrics.horizontalAdvance(text)
        x -= 0 if side == LEFT else width if side == RIGHT else width / 2
        self.drawText(QPointF(x, y + metrics.capHeight() / 2), text)
        return width

    def rule(self, x1: float, y1: float, x2: float, y2: float, ink: str = GRID) -> None:
        self.setPen(QColor(ink))
        self.drawLine(QLineF(x1, y1, x2, y2))

    def grid(self, axes: Axes, unit: str = "") -> None:
        box = axes.box
        for value in ticks(axes.low, axes.high, box.height() / 28):
            self.rule(box.left(), axes.y(value), box.right(), axes.y(value))
            self.write(box.left() - 8, axes.y(value), f"{value:,.0f}{unit}", RIGHT)

    def key(self, right: float, y: float, colour: str, text: str) -> float:
        """Draw a legend's entry that ends at `right`. Return where the next one should end."""
        left = right - self.write(right, y, text, RIGHT) - 24
        self.fillRect(QRectF(left, y - 4, 18, 8), QColor(colour))
        return left - 18

    def area(self, axes: Axes, times: Floats, values: Floats, line: str, fill: str) -> None:
        """Draw a trace of shape (points,), and fill the area below it."""
        if len(times) < 2:
            return
        xs, ys = axes.x(times), np.minimum(axes.y(values), axes.box.bottom() + 2)
        points = [QPointF(x, y) for x, y in zip(xs.tolist(), ys.tolist(), strict=True)]
        feet = [QPointF(xs[end], axes.box.bottom() + 2) for end in (-1, 0)]
        self.save()
        self.setClipRect(axes.box)
        self.setPen(QColor(fill))
        self.setBrush(QColor(fill))
        self.drawPolygon(QPolygonF(points + feet))
        self.setRenderHint(QPainter.Antialiasing)
        self.setPen(QPen(QColor(line), 1))  # A wider pen takes ten times as long.
        self.drawPolyline(QPolygonF(points))
        self.restore()
