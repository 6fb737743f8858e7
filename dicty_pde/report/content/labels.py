"""Plain words for the keys of summary.json."""

from __future__ import annotations

import re

LABELS = {
    "chemotaxis_index": "Chemotaxis index",
    "mean_speed": "Mean speed",
    "distance_towards_source": "Distance towards the source",
    "path_length": "Path length",
    "displacement": "Displacement",
    "mean_squared_displacement": "Mean squared displacement",
    "shape_index": "Shape index",
    "neighbours": "Neighbours",
    "persistence": "Persistence",
    "persistence_time": "Persistence time",
    "splits": "Splits",
    "de_novo": "De novo pseudopods",
    "split_fraction": "Fraction of births by splitting",
    "split_interval": "Time between splits",
    "split_angle": "Angle between successive splits (°)",
    "alternation": "Fraction of splits that alternate",
    "pseudopod_lifetime": "Pseudopod lifetime",
    "pseudopod_length": "Pseudopod length",
    "tallest_peak": "Tallest peak (median)",
    "multiple_peak_fraction": "Fraction of time with several peaks",
    "mean_peak_count": "Mean number of peaks",
    "mean_volume": "Mean volume",
    "mean_area": "Mean area",
}
HEADLINE = re.compile(
    r"chemotaxis_index(_leg\d+)?|mean_speed|persistence|split_interval|shape_index|neighbours"
)


def describe(key: str) -> str:
    """Return the label of a key such as "mean_speed" or "left.chemotaxis_index_leg2"."""
    if key.startswith("final_") and "." not in key:
        return f"Final {key.removeprefix('final_')}"
    cell, _, statistic = key.rpartition(".")
    name, _, leg = statistic.partition("_leg")
    parts = [LABELS.get(name, name), leg and f"leg {leg}", cell]
    return ", ".join(part for part in parts if part)


def is_headline(key: str) -> bool:
    """Whether this is one of the main statistics, which a report shows first."""
    return HEADLINE.fullmatch(key) is not None
