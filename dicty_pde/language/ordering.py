"""Follow dependencies between names: sort the names by them, or find all that a name needs."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Iterable, Mapping

from .places import shorten
from .syntax import Written


def reachable(first: Iterable[str], uses: Callable[[str], Iterable[str]]) -> list[str]:
    """Return the `first` names and all that they use, directly or through others, each once."""
    found: dict[str, None] = {}
    waiting = list(first)
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = None
            waiting += uses(name)
    return list(found)


def in_order(
    uses: Mapping[str, Iterable[str]], written: Mapping[str, Written], what: str
) -> list[str]:
    """Sort the keys of `uses` so that each comes after the keys that it uses (a topological sort).

    A cycle raises an error that points at the text in `written` of one of its names. `what` is the
    subject of that message, such as "definitions".
    """
    graph = {name: [other for other in used if other in uses] for name, used in uses.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        cause = f"{what} form a cycle: {shorten(' -> '.join(cycle))}."
        raise written[cycle[0]].error(cause) from None
