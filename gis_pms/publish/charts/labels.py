"""Finding room for labels: near what they name, clear of each other and of what is drawn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gis_pms.publish.charts.canvas import Point

_DIRECTIONS = np.exp(1j * (np.arange(16) * np.pi / 8 - np.pi / 2))
_DISTANCES = (6, 14, 24, 38, 56, 80, 110, 145, 185)
_COVERING_PRICE, _CROSSING_PRICE = 400, 200
"""In pixels of leader line: for a label that lies wholly on drawn shapes, and for a leader that
runs under another label."""


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def centre(self) -> Point:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    def nearest(self, point: Point) -> Point:
        return min(max(point[0], self.left), self.right), min(max(point[1], self.top), self.bottom)


class Labels:
    def __init__(
        self, frame: Sequence[float], clear: Sequence[Point] = (), drawn: np.ndarray | None = None
    ) -> None:
        """No label covers a point of `clear`. Each covers few of `drawn`, which are a few pixels
        apart."""
        self._frame = Box(*frame)
        self._taken = [Box(x - 3, y - 3, x + 3, y + 3) for x, y in clear]
        self._labels: list[Box] = []
        size = (int(self._frame.right) + 2, int(self._frame.bottom) + 2)
        ink = np.zeros(size)
        if drawn is not None:
            ink[tuple((drawn // 4 * 4).clip(0, np.subtract(size, 1)).astype(int).T)] = 16
        self._ink_before = ink.cumsum(axis=0).cumsum(axis=1)

    def keep_clear(self, box: Box) -> None:
        self._taken.append(box)

    def place(self, point: Point, size: Point, reach: float = np.inf) -> Box | None:
        """The best free place within `reach` of the point, which is then taken. None if none."""
        half = np.array(size) / 2
        distance = np.repeat([d for d in _DISTANCES if d <= reach], len(_DIRECTIONS))
        way = np.resize(_DIRECTIONS, len(distance))
        unit = np.column_stack([way.real, way.imag])
        centre = point + unit * distance[:, None] + unit / abs(unit).max(axis=1)[:, None] * half
        boxes = np.hstack([centre - half, centre + half])
        free = (boxes[:, :2] >= self._frame[:2]).all(1) & (boxes[:, 2:] <= self._frame[2:]).all(1)
        free &= ~_meet(boxes, self._taken, 2)
        if not free.any():
            return None
        boxes, price = boxes[free], distance[free] * 1.0
        left, top, right, bottom = boxes.astype(int).T
        ink = self._ink_before
        covered = ink[right, bottom] - ink[left, bottom] - ink[right, top] + ink[left, top]
        price += _COVERING_PRICE * covered / (size[0] * size[1])
        ends = np.clip(point, boxes[:, :2], boxes[:, 2:])
        along = point + np.linspace(0, 1, 12)[:, None, None] * (ends - point)
        crossing = _meet(np.tile(along.reshape(-1, 2), 2), self._labels, 0)
        best = np.argmin(price + _CROSSING_PRICE * crossing.reshape(12, -1).any(axis=0))
        box = Box(*boxes[best].tolist())
        self._labels.append(box)
        self._taken += [box, *(Box(x, y, x, y) for x, y in along[:, best].tolist())]
        return box


def _meet(boxes: np.ndarray, others: list[Box], margin: float) -> np.ndarray:
    theirs = np.reshape(others, (1, -1, 4))
    before = boxes[:, None, :2] < theirs[..., 2:] + margin
    return (before & (boxes[:, None, 2:] > theirs[..., :2] - margin)).all(axis=2).any(axis=1)
