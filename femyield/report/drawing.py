"""A see-through drawing of the device, with its regions and ports."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from femyield.problem.device import Part
from femyield.report.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, YELLOW, canvas, legend, short

_AZIMUTH, _ELEVATION = np.radians(32), np.radians(32)
_CREASE = np.cos(np.radians(40))
_MOST_IN_LEGEND = 12
_OPACITY = {"volume": (0.4, 0.16), "port": (0.35,), "boundary": (0.75, 0.06)}
"""Of a part inside the device, and of one that encloses it. They are drawn in this order."""


def device_figure(parts: Sequence[Part], length_unit: str | None) -> Figure:
    parts = [part for part in parts if len(part.triangles)]
    corners = np.concatenate([part.triangles.reshape(-1, 3) for part in parts])
    low, high = corners.min(axis=0), corners.max(axis=0)
    ports = [_centre(part) for part in parts if part.kind == "port"]
    view, order = _view(high - low, np.ptp(ports, axis=0) if ports else np.zeros(3))
    figure, axes = canvas(3.5)
    axes.set(aspect="equal")
    axes.set_axis_off()

    colours = {"volume": cycle((SKY, GREEN, PURPLE, YELLOW, BLUE)), "boundary": cycle((ORANGE, INK, PURPLE, GREEN))}
    largest = max((_area(part) for part in parts if part.kind == "volume"), default=0.0)
    entries: list[tuple[Artist, str]] = []
    for layer, kind in enumerate(_OPACITY):
        for number, part in enumerate(part for part in parts if part.kind == kind):
            # What encloses the device must not hide it.
            encloses = _encloses(part, low, high) if kind == "boundary" else kind == "volume" and _area(part) == largest
            colour = VERMILION if kind == "port" else GREY if encloses and kind == "boundary" else next(colours[kind])
            alpha = _OPACITY[kind][encloses]
            _draw(axes, part, view, colour, alpha, 2 * layer + (not encloses))
            if kind == "port":
                x, y = _centre(part) @ view
                badge = {"boxstyle": "circle,pad=0.25", "facecolor": "white", "edgecolor": VERMILION}
                axes.annotate(
                    str(number + 1), (x, y), (0, 17), textcoords="offset points", ha="center", va="center", size=8.5,
                    weight="bold", bbox=badge, arrowprops={"arrowstyle": "-", "color": INK, "lw": 0.7, "shrinkB": 0},
                    zorder=10,
                )  # fmt: skip
            swatch = Patch(facecolor=(colour, alpha), edgecolor=colour, lw=0.8)
            name = short(part.name, 18)
            labels = {
                "volume": name,
                "port": f"port {number + 1}: {name}",
                "boundary": f"{name} ({short(part.detail, 10)})",
            }
            entries.append((swatch, labels[kind]))
    _draw_dimensions(axes, low, high, view, order, length_unit)
    axes.margins(0.09)
    axes.autoscale_view()
    legend(axes, entries[:_MOST_IN_LEGEND], columns=2)
    return figure


def _view(extent: np.ndarray, port_distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The projection (3, 2) that lays the device flat, ports left and right, and its axes (across, away, up)."""
    order = np.argsort(-np.round(extent / extent.max(), 6), kind="stable")
    if port_distance.max() > 0.5 * extent.max():
        order = np.array(sorted(order, key=lambda axis: axis != port_distance.argmax()))
    across, away, up = np.eye(3)[order]
    away = np.cross(up, across)  # a rotation, never a mirror image
    right = np.cos(_AZIMUTH) * across + np.sin(_AZIMUTH) * away
    behind = np.cross(up, right)
    return np.column_stack([right, np.cos(_ELEVATION) * up + np.sin(_ELEVATION) * behind]), order


def _centre(part: Part) -> np.ndarray:
    return (part.triangles.min(axis=(0, 1)) + part.triangles.max(axis=(0, 1))) / 2


def _normals(triangles: np.ndarray) -> np.ndarray:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _area(part: Part) -> float:
    return float(np.linalg.norm(_normals(part.triangles), axis=1).sum() / 2)


def _encloses(part: Part, low: np.ndarray, high: np.ndarray) -> bool:
    """Whether a surface is a wall of the device rather than something in it."""
    _, middle, longest = np.sort(high - low)
    return _area(part) > 0.6 * float(middle * longest)


def _draw(axes: Axes, part: Part, view: np.ndarray, colour: str, alpha: float, zorder: int) -> None:
    flat = part.triangles @ view
    # One path of triangles that all turn the same way fills evenly, with no seams.
    clockwise = _turn(flat[:, 0], flat[:, 1], flat[:, 2]) < 0
    flat[clockwise] = flat[clockwise, ::-1]
    fill = Path.make_compound_path_from_polys(flat)
    axes.add_artist(PathPatch(fill, fc=colour, alpha=alpha, lw=0, zorder=zorder, rasterized=len(flat) > 400))
    axes.update_datalim(flat.reshape(-1, 2))
    edges = _outline(part.triangles, view) @ view
    x, y = np.concatenate([edges, np.full((len(edges), 1, 2), np.nan)], axis=1).reshape(-1, 2).T
    edge_colour = VERMILION if part.kind == "port" else "#414d5a"
    axes.plot(x, y, color=edge_colour, lw=1.1 if part.kind == "port" else 0.6, zorder=8, rasterized=len(edges) > 2000)


def _turn(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Positive where c lies to the left of the line from a to b."""
    return (b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]


def _outline(triangles: np.ndarray, view: np.ndarray) -> np.ndarray:
    """The edges that a draughtsman would draw, (edges, 2, 3): rims, creases and silhouettes."""
    points, corners = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    corners = corners.reshape(-1, 3)
    ends = np.sort(np.column_stack([corners.ravel(), np.roll(corners, -1, axis=1).ravel()]), axis=1)
    opposite, owner = np.roll(corners, -2, axis=1).ravel(), np.repeat(np.arange(len(corners)), 3)
    key = ends[:, 0] * len(points) + ends[:, 1]
    order = np.argsort(key, kind="stable")
    _, starts, counts = np.unique(key[order], return_index=True, return_counts=True)
    one, other = order[starts], order[starts + (counts > 1)]

    normals = _normals(triangles)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    crease = np.abs(np.sum(normals[owner[one]] * normals[owner[other]], axis=1)) < _CREASE
    flat = points @ view
    a, b = flat[ends[one, 0]], flat[ends[one, 1]]
    silhouette = _turn(a, b, flat[opposite[one]]) * _turn(a, b, flat[opposite[other]]) > 0
    return points[ends[one[(counts != 2) | crease | silhouette]]]


def _draw_dimensions(
    axes: Axes, low: np.ndarray, high: np.ndarray, view: np.ndarray, order: np.ndarray, unit: str | None
) -> None:
    """The bounding box's size along each axis, beside its lowest or leftmost edge."""
    box = np.where(np.indices((2, 2, 2)).reshape(3, -1).T, high, low)
    gap = 0.035 * float(np.ptp(box @ view, axis=0).max())
    for axis in order:
        direction = view[axis] / np.linalg.norm(view[axis]) * (1 if view[axis, 0] >= -1e-9 else -1)
        outward = np.array([-1.0, 0.0]) if axis == order[2] else np.array([direction[1], -direction[0]])
        starts = box[box[:, axis] == low[axis]] @ view
        start = starts[np.argmax(starts @ outward)] + gap * outward
        stop = start + (high - low)[axis] * view[axis]
        axes.plot(*np.column_stack([start, stop]), color=GREY, lw=0.8, marker="o", ms=2)
        place = (start + stop) / 2 + gap * outward
        axes.update_datalim([place + gap * outward])
        axes.text(
            place[0], place[1], f"{'xyz'[axis]}: {high[axis] - low[axis]:.4g} {unit or ''}".strip(), size=8.5,
            color=GREY, ha="center", va="center", rotation=float(np.degrees(np.arctan2(direction[1], direction[0]))),
        )  # fmt: skip
