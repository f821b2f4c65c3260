"""The row of figures at the top of the live view."""

import math
from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QColor

from gr_ura.blocks.view.canvas import INK, SHADE, Axes, Canvas
from gr_ura.blocks.view.history import History

_GAP = 12
_TREND_LINE, _TREND_FILL = "#31688e", "#d3e0ea"


class Tile(NamedTuple):
    title: str
    field: str  # of a Reading
    pattern: str  # formats it
    detail: str


def tiles(history: History) -> list[Tile]:
    report, rate = history.report, history.latest.decoded / history.duration_s
    speed = f"{rate:,.0f} packets/s"
    if len(history.profile.sizes) == 1:
        speed += f", {rate * history.profile.message_bits / 1000:,.1f} kbit/s"
    if report:
        counts = "{lost:,.0f} of {sent:,.0f} lost in all, {false:,.0f} false".format(**report)
        title = "Recent PUPE" if "recent_pupe" in report else "Packets lost"
        loss = Tile(title, "loss", "{:.1%}", counts)
    else:
        loss = Tile("Detected, not decoded", "given_up", "{:.1%}", f"{history.decoded:,} decoded")
    return [
        Tile("Decoded per packet duration", "decoded", "{:,.1f}", speed if rate >= 0 else ""),
        loss,
        Tile("Power cancelled", "cancelled_db", "{:.1f} dB", "input over what is left"),
    ]


def draw_tiles(canvas: Canvas, box: QRectF, history: History) -> None:
    row = tiles(history)
    width = (box.width() + _GAP) / len(row)
    for place, tile in enumerate(row):
        own = QRectF(box.left() + place * width, box.top(), width - _GAP, box.height())
        canvas.fillRect(own, QColor(SHADE))
        _draw_trend(canvas, own.adjusted(0.52 * width, 30, -14, -28), history, tile.field)
        value, left = getattr(history.latest, tile.field), own.left() + 14
        text = "\N{EN DASH}" if math.isnan(value) else tile.pattern.format(value)
        canvas.write(left, own.top() + 17, tile.title)
        canvas.write(left, own.center().y(), text, size=26, ink=INK)
        canvas.write(left, own.bottom() - 16, tile.detail)


def _draw_trend(canvas: Canvas, box: QRectF, history: History, field: str) -> None:
    points = np.array([(each.time, getattr(each, field)) for each in history.readings])
    if len(points) and (known := points[np.isfinite(points[:, 1])]).size:
        top = 1.1 * max(known[:, 1].max(), 0.01)
        axes = Axes(box, history.now - history.span, history.now, 0, top)
        canvas.area(axes, known[:, 0], known[:, 1], _TREND_LINE, _TREND_FILL)
