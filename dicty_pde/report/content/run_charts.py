"""The charts of one run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...analysis import NORMAL_VELOCITY, CellHistory, SurfaceHistory
from ...runs import Run
from .charts import Chart, Image, Line, Section, fit_scale, nearest, span, thinned
from .family_tree import family_tree, front_of, latitude, longitude
from .style import COLOURS, colour

INDEX_RANGE = (-1.05, 1.05)
ANGLE_LABEL = "membrane angle"
MOST_KYMOGRAPH_TIMES = 1201
MOST_SERIES = 48


def event_times(run: Run) -> list[float]:
    return [event.at for event in run.system.events]


def cell_sections(cells: Sequence[CellHistory], events: Sequence[float]) -> Iterator[Section]:
    if len(cells[0].motion.t) < 2:
        return
    for cell in cells:
        name = f"_{cell.name}" if len(cells) > 1 else ""
        heading = f" of {cell.name}" if len(cells) > 1 else ""
        if isinstance(cell.membrane, SurfaceHistory):
            note = "From the centroid, longitude 0° faces +x and 90° +y. Latitude 90° faces +z."
            charts = _tip_charts(cell, events)
            yield Section(f"pseudopods{name}", f"Pseudopods{heading}", charts, note, wide=True)
            yield Section(f"surface{name}", f"Surface{heading}", _surface_charts(cell, events))
        else:
            note = (
                "The membrane is unrolled from bottom to top. Its angle is arc length scaled to "
                "360°: 0° faces +x and 90° faces +y."
            )
            charts = _membrane_charts(cell, events)
            yield Section(f"kymographs{name}", f"Membrane{heading}", charts, note, wide=True)
        if cell.motion.path_length[-1] > cell.motion.resolution:
            yield Section(f"motion{name}", f"Motion{heading}", _motion_charts(cell, events))


def series_section(series: Mapping[str, np.ndarray], events: Sequence[float]) -> Section:
    names = [name for name in series if name != "t"] if len(series["t"]) > 1 else []
    charts = [
        Chart(name, "t", "", [Line(series["t"], series[name])], events=events)
        for name in names[:MOST_SERIES]
    ]
    note = f"The first {MOST_SERIES} columns of series.csv." if len(names) > MOST_SERIES else ""
    return Section("series", "Scalars and observables", charts, note)


def _motion_charts(cell: CellHistory, events: Sequence[float]) -> list[Chart]:
    motion, t = cell.motion, cell.motion.t
    charts = []
    distances = [Line(t, motion.path_length, "along the path", COLOURS[1], "dashed")]
    if motion.source is not None:
        legs = motion.legs()
        lines = [Line(t, motion.chemotaxis_index, "since the start" if len(legs) > 1 else "")]
        lines += [
            Line(leg.t, leg.chemotaxis_index, "since the source moved", colour(2))
            for leg in legs[1:]
        ]
        charts.append(Chart("Chemotaxis index", "t", "", lines, y_range=INDEX_RANGE, events=events))
        distances.append(Line(t, motion.distance_towards_source, "towards the source", COLOURS[1]))
    speed_range = span([motion.speed, np.zeros(1)], 0.03)
    return [
        *charts,
        Chart("Distance travelled", "t", "", distances, events=events),
        Chart("Speed", "t", "", [Line(t, motion.speed)], y_range=speed_range, events=events),
    ]


def _membrane_charts(cell: CellHistory, events: Sequence[float]) -> list[Chart]:
    membrane, t = cell.membrane, cell.membrane.t
    bottom = _quiet_side(cell)
    ticks = _ring_ticks(bottom)
    angle_range = (bottom, bottom + 360)
    rows = nearest(t, np.linspace(t[0], t[-1], len(thinned(len(t), MOST_KYMOGRAPH_TIMES))))
    shift = round(bottom / 360 * len(membrane.angles))
    charts = []
    for signal in sorted(membrane.signals, key=lambda name: name != cell.signal):
        values = membrane.kymograph(signal)
        is_velocity = signal == NORMAL_VELOCITY
        if is_velocity and np.abs(values).max() * (t[-1] - t[0]) <= cell.motion.resolution:
            continue
        scale = fit_scale(signal, values, signed=is_velocity)
        image = Image(np.roll(values[rows], -shift, axis=1), (t[0], t[-1]), angle_range, scale)
        title = f"Kymograph of {signal}"
        charts.append(Chart(title, "t", ANGLE_LABEL, image=image, y_ticks=ticks, events=events))
    if cell.pseudopods.pseudopods:
        charts.insert(1, family_tree(cell, ANGLE_LABEL, ticks, events))
    return charts


def _surface_charts(cell: CellHistory[SurfaceHistory], events: Sequence[float]) -> list[Chart]:
    curves = {"Volume": cell.membrane.volume, "Area": cell.membrane.area}
    charts = [
        Chart(name, "t", "", [Line(cell.motion.t, values)], events=events)
        for name, values in curves.items()
    ]
    if cell.pseudopods.pseudopods:
        counts = cell.pseudopods.peak_count
        most = int(counts.max())
        ticks = [(count, str(count)) for count in range(0, most + 1, most // 6 + 1)]
        lines = [Line(cell.motion.t, counts)]
        limits = (-0.05 * most, 1.05 * most)
        title = f"Peaks of {cell.signal}"
        charts.append(Chart(title, "t", "", lines, y_range=limits, y_ticks=ticks, events=events))
    return charts


def _tip_charts(cell: CellHistory[SurfaceHistory], events: Sequence[float]) -> list[Chart]:
    if not cell.pseudopods.pseudopods:
        return []
    longitudes = _ring_ticks(_opposite(longitude(front_of(cell))))
    latitudes = [(angle, f"{angle}°".replace("-", "−")) for angle in range(-90, 91, 45)]
    return [
        family_tree(cell, "longitude", longitudes, events),
        family_tree(cell, "latitude", latitudes, events, latitude),
    ]


def _ring_ticks(bottom: int) -> list[tuple[int, str]]:
    return [(angle, f"{angle % 360}°") for angle in range(bottom, bottom + 361, 90)]


def _opposite(front: float | np.ndarray) -> int:
    """Return the multiple of 90° opposite the front. A chart is cut open there, hiding least."""
    return 90 * round(float(front) / 90) - 180


def _quiet_side(cell: CellHistory) -> int:
    """Return the membrane angle opposite the side on which the signal is usually high."""
    profile = np.quantile(cell.membrane.kymograph(cell.signal), 0.9, axis=0)
    return _opposite(np.angle(profile @ np.exp(1j * np.radians(cell.membrane.angles)), deg=True))
