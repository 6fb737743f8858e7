"""Tell from a table's headings which columns hold x, y, the label and the frame."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...errors import InputError
from ..bodies.options import listing

_UNITS = r"px|pix|pixels?|[uμnmc]?m|microns?|micromet(er|re)s?"
# Words that may stand beside the name of an axis without changing its meaning, as in "x_coord".
_FILLERS = re.compile(
    rf"{_UNITS}|co?ords?|coordinates?|koordinate|pos|positions?|loc|location|nodes?|vertex|"
    "vertices|points?|contour|outline|boundary|axis|values?|index|idx|ids?|no|nr|num|number|in|s"
)
_LABELS = re.compile(
    "(roi|label|cell|object|obj|track|shape|polygon|poly|mask|particle|contour|outline|name)"
    "(id|name|no|nr|num|number|index|idx|label)?|id"
)
_TIMES = re.compile("(frame|time|timepoint|t)(id|no|nr|num|number|index|idx)?|(position|pos)t")
_SLICES = re.compile("(slice|plane|z)(id|no|nr|num|number|index|idx)?|(position|pos)z")
# Array axes, as napari and scikit-image number them: the last is x, and the one before it y.
_ARRAY_AXIS = re.compile(r"(?:axis|dim|coords?|centroid)[-_ ]?([0-9])", re.IGNORECASE)
# These number (row, column) in image tools, and (x, y) elsewhere.
_EITHER_ORDER = re.compile(r"j|(?:dim|coords?)[-_ ]?[0-9]", re.IGNORECASE)
# Pairs of patterns for the headings of an image's column, which is x, and its row, which is y.
_ROWS_AND_COLUMNS = (
    (r"cols?|columns?|cc|spalte|colonne", r"rows?|rr|line|zeile|ligne"),
    ("c", "r"),
    ("j", "i"),
)


@dataclass(frozen=True)
class Axes:
    """The columns that hold x and y, counted from 0.

    `y_down` says that y counts the rows of an image. `frame` has the columns of an array's further
    axes. `doubt` says why the headings may mean other columns.
    """

    x: int
    y: int
    y_down: bool = False
    frame: tuple[int, ...] = ()
    doubt: str | None = None


def words(heading: str) -> list[str]:
    """Split a heading into its words and numbers, in lower case: posX_2 has pos, x and 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[XY])(?=[A-Z][a-z])", " ", heading)
    return re.findall(r"[^\W\d_]+|[0-9]+", spaced.lower())


def is_unit(cell: str) -> bool:
    """Whether a cell holds only a unit, as in a row of units under the headings."""
    return all(re.fullmatch(_UNITS, word) for word in words(cell)) and "#" not in cell


def find_axes(headings: Sequence[str], commented: bool = False) -> Axes | None:
    """Return the axes that the headings name, or None. Where they are unclear, x comes first.

    `commented` says that the headings come from a comment, which may just be a sentence.
    """
    # A letter that stands alone outranks one within a word, as X does posX.
    alone = [re.findall("[a-z]+", heading.lower()) for heading in headings]
    xs, ys = ([i for i, found in enumerate(alone) if axis in found] for axis in "xy")
    try:
        axes = _named_axes(headings)
    except InputError:
        if len(xs) != 1 or len(ys) != 1 or xs == ys:
            raise
        return Axes(xs[0], ys[0], doubt="several columns may hold x and y")
    if axes is None or axes.x < axes.y or axes.frame:
        return axes
    x, y = headings[axes.x], headings[axes.y]
    core_x, core_y = _core(words(x)), _core(words(y))
    is_prose = commented and " " in x and " " in core_x and core_x.replace("x", "y") != core_y
    if is_prose or _EITHER_ORDER.fullmatch(core_x) or _EITHER_ORDER.fullmatch(x):
        return Axes(axes.y, axes.x, doubt=f"'{y}' and '{x}' do not say clearly which is x")
    return axes


def _core(found: list[str]) -> str:
    """Return the words of a heading without the fillers: "x coord px" has the core "x"."""
    return " ".join(word for word in found if not _FILLERS.fullmatch(word))


def _named_axes(headings: Sequence[str]) -> Axes | None:
    """Find x and y by ever looser rules, so that the plainest spelling wins, as X over Ch1_x."""
    split = [words(heading) for heading in headings]
    cores = [_core(found) for found in split]
    joined = ["".join(found) for found in split]

    def pair(x: str, y: str, test: Callable[[str, int], object]) -> tuple[int, int] | None:
        """Return the columns i for which test(x, i) and test(y, i) hold, or None without both."""
        xs, ys = ([i for i in range(len(headings)) if test(name, i)] for name in (x, y))
        if not xs or not ys or xs == ys:
            return None
        ys = [i for i in ys if i not in xs] or ys
        if len(xs) > 1 or len(ys) > 1:
            names = listing([f"'{headings[i]}'" for i in sorted({*xs, *ys})])
            raise InputError(
                f"several columns may hold x and y: {names}. Choose two by heading or by number, "
                f"as in columns = [{xs[0] + 1}, {ys[0] + 1}]."
            )
        return xs[0], ys[0]

    def is_core(name: str, i: int) -> object:
        return re.fullmatch(name, cores[i])

    def has_word(name: str, i: int) -> object:
        return any(re.fullmatch(name, word) for word in split[i])

    def is_joined(name: str, i: int) -> object:
        """Whether the name is run together with fillers, as in "xpos"."""
        return re.fullmatch(f"({_FILLERS.pattern})*{name}({_FILLERS.pattern})*", joined[i][:40])

    def has_twin(name: str, i: int) -> object:
        """Whether another heading differs only in having y for x or x for y, as "px" and "py"."""
        other = "y" if name == "x" else "x"
        text = joined[i][:40]
        twins = (text[:k] + other + text[k + 1 :] for k in range(len(text)) if text[k] == name)
        return any(twin in joined for twin in twins)

    numbered = sorted((m[1], i) for i, h in enumerate(headings) if (m := _ARRAY_AXIS.fullmatch(h)))
    if found := pair("x", "y", is_core):
        return Axes(*found)
    if len(numbered) >= 2:
        *frame, y, x = (column for _, column in numbered)
        return Axes(x, y, True, tuple(frame))
    for test in (has_word, is_joined, has_twin):
        if found := pair("x", "y", test):
            return Axes(*found)
    for column, row in _ROWS_AND_COLUMNS:
        found = pair(column, row, is_core)
        if not found and len(row) > 1:  # a single letter among other words means too little
            found = pair(column, row, has_word)
        if found:
            return Axes(*found, y_down=True)
    found = pair("h|horizontal", "v|vertical", is_core)
    return Axes(*found) if found else None


def label_columns(headings: Sequence[str]) -> list[int]:
    """Return the columns whose headings suggest that they tell cells apart."""
    return _matching(headings, _LABELS)


def frame_columns(headings: Sequence[str]) -> list[int]:
    """Return the first column headed as a frame or a time, and the first headed as a slice."""
    times = sorted(_matching(headings, _TIMES), key=lambda i: "frame" not in headings[i].lower())
    return times[:1] + _matching(headings, _SLICES)[:1]


def _matching(headings: Sequence[str], pattern: re.Pattern[str]) -> list[int]:
    plain = (re.sub(r"[(\[].*", "", heading) for heading in headings)
    return [i for i, heading in enumerate(plain) if pattern.fullmatch("".join(words(heading)))]
