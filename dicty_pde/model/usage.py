"""Find the parameters, definitions and events that have no effect."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from ..language.arithmetic import evaluate
from ..language.ordering import reachable
from ..language.places import KeyPath, nearest, shorten, suggest
from ..notices import Concern, Notice
from .constants import Constants, Expressions
from .document.document import Document
from .document.schema import ModelFile

_NAME_SECTIONS = ("parameters", "definitions")
_MOST_HINTS = 20  # later warnings get no hint, since each hint searches all names


def used_names(
    file: ModelFile, expressions: Expressions, elsewhere: Collection[str]
) -> dict[str, KeyPath]:
    """Return the key of each parameter and definition that the rest of the model depends on.

    The names in `elsewhere`, which the model's cells read, count as used too.
    """
    named = {str(key[1]): key for key in expressions if key[0] in _NAME_SECTIONS}
    roots = (expression for key, expression in expressions.items() if key[0] not in _NAME_SECTIONS)
    first = [*elsewhere, *(name for expression in roots for name in expression.names())]
    if file.track and file.track.source:
        first += file.track.source
    used = reachable(first, lambda name: expressions[named[name]].names() if name in named else ())
    return {name: named[name] for name in used if name in named}


def unused_warnings(
    document: Document, used: dict[str, KeyPath], added: Collection[KeyPath]
) -> list[Notice]:
    """Warn of each parameter and definition that is not `used`.

    An inherited name gets no warning. A name that an override has just `added` raises an error,
    since it is most likely misspelt.
    """
    warnings: list[Notice] = []
    for section in _NAME_SECTIONS:
        others = [name for name, key in used.items() if key[0] == section]
        inherited = [name for name in others if document.place(used[name]).inherited]
        for name in document.data.get(section, ()):
            key = (section, name)
            if name in used or document.place(key).inherited:
                continue
            if key in added:
                cause = f"the model has no such {section[:-1]}. {suggest(name, others)}"
                raise document.error(key, cause)
            meant = nearest(name, inherited) if len(warnings) < _MOST_HINTS else None
            hint = f" Did you mean '{meant}'?" if meant else ""
            cause = f"this {section[:-1]} is never used.{hint}"
            warnings.append(document.place(key).notice(Concern.UNUSED_NAME, name, key, cause))
    return warnings


def lost_change_warnings(
    file: ModelFile, document: Document, expressions: Expressions, constants: Constants
) -> list[Notice]:
    """Warn of each change that another event at the same time overwrites, as when parts differ."""

    def sources(name: str) -> Iterable[str]:
        return expressions["parameters", name].names() if name in file.parameters else ()

    warnings = []
    # By time and parameter, the formula of each change that no later event has read yet.
    unread: dict[float, dict[str, str]] = {}
    for index, event in enumerate(file.events):
        at = evaluate(expressions["events", index, "at"], constants.parameters)
        changes = {name: expressions["events", index, "set", name] for name in event.set}
        read = set(reachable([n for change in changes.values() for n in change.names()], sources))
        earlier = {name: text for name, text in unread.get(at, {}).items() if name not in read}
        for name, change in changes.items():
            if earlier.get(name, change.text) != change.text:
                cause = (
                    f"at t = {at:g}, '{name}' is set to {shorten(earlier[name])} and then to "
                    f"{shorten(change.text)}, so the first has no effect. If parts share it, state "
                    "it under each part's parameters to give each its own."
                )
                key = ("events",)
                warnings.append(
                    document.place(key).notice(Concern.OVERWRITTEN_CHANGE, name, key, cause)
                )
        unread[at] = earlier | {name: change.text for name, change in changes.items()}
    return warnings
