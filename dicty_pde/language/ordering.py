"""Follow the names that use one another: order them, or find all that some of them lead to."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Iterable, Mapping

from .places import shorten
from .syntax import Written


def reachable(first: Iterable[str], uses: Callable[[str], Iterable[str]]) -> list[str]:
    """The `first` names, those that they use, those that these use, and so on, each once."""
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
    """The keys of `uses`, each after the keys it uses. A cycle is refused where it is written."""
    graph = {name: [other for other in used if other in uses] for name, used in uses.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        cause = f"{what} form a cycle: {shorten(' -> '.join(cycle))}."
        raise written[cycle[0]].error(cause) from None
