"""Which runs a sweep consists of, and what each is called."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any

from ..errors import InputError
from ..model import Model
from ..model.document.overrides import read_value
from ..symbolic import build_system

MOST_RUNS = 100_000
LONGEST_LABEL = 80
CLOSERS = {"(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}


@dataclass(frozen=True, eq=False)
class PlannedRun:
    """One run to make. `model` has the varied keys set, but not the seed."""

    name: str
    values: Mapping[str, str]
    seed: int
    model: Model


def parse_vary(settings: Iterable[str]) -> dict[str, list[str]]:
    """Read KEY=V1,V2 settings. A comma inside brackets or quotes does not separate values."""
    vary: dict[str, list[str]] = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        values = [value.strip() for value in _split(text)]
        if not key or not all(values):
            raise InputError(f"--vary: expected KEY=V1,V2, as alpha=0.3,0.4, not '{setting}'.")
        if key in vary:
            raise InputError(f"--vary: {key} is given twice. List all its values in one --vary.")
        vary[key] = values
    return vary


def _split(text: str) -> Iterator[str]:
    """Split a text at the commas that are outside all brackets and quotes."""
    awaited: list[str] = []  # the closing characters of those that are open, innermost last
    start = 0
    for at, character in enumerate(text):
        if awaited and character == awaited[-1]:
            awaited.pop()
        elif character in CLOSERS and not (awaited and awaited[-1] in "\"'"):
            awaited.append(CLOSERS[character])
        elif character == "," and not awaited:
            yield text[start:at]
            start = at + 1
    yield text[start:]


def plan_jobs(model: Model, vary: Mapping[str, Iterable[Any]], seeds: range) -> list[PlannedRun]:
    """List a run for each combination and seed. A bad value is refused before any run starts."""
    texts = {key: _texts(key, values) for key, values in vary.items()}
    if "seed" in texts and "seed" not in model.parameters:
        raise InputError("--vary: choose the seeds with --seeds and --first-seed.")
    total = (seeds.stop - seeds.start) * math.prod(map(len, texts.values()))
    if not 0 < total <= MOST_RUNS:
        raise InputError(f"A sweep has from 1 to {MOST_RUNS} runs, and this one has {total}.")
    for seed in (seeds[0], seeds[-1]):
        model.with_seed(seed)  # refuses one that is out of range
    jobs = []
    built = set()
    for combination in itertools.product(*texts.values()):
        values = dict(zip(texts, combination, strict=True))
        settings = [f"{key}={value}" for key, value in values.items()]
        try:
            varied = model.with_overrides(settings)
            # Parameters do not change the equations, so one combination of them stands for all.
            structure = tuple(values[key] for key in values if key not in model.parameters)
            if structure not in built:
                build_system(varied)
                built.add(structure)
        except InputError as error:
            raise InputError(f"With {', '.join(settings)}: {error}" if values else error) from None
        label = _label(values)
        jobs += [PlannedRun(f"{label}seed={seed}", values, seed, varied) for seed in seeds]
    return jobs


def _texts(key: str, values: Iterable[Any]) -> list[str]:
    """Write the values as they would be typed after --set KEY=, and refuse a repeated one."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"vary: give a list of values for {key}, not {values!r}.")
    texts = [_text(value) for value in values]
    meanings = [read_value(text) for text in texts]
    for at, meaning in enumerate(meanings):
        if meanings.index(meaning) < at:
            raise InputError(f"--vary: {key} has the value {texts[at]} twice.")
    return texts


def _text(value: Any) -> str:
    if isinstance(value, str | PathLike):
        return str(fspath(value))
    return json.dumps(value, default=lambda array: array.tolist(), separators=(",", ":"))


def _label(values: Mapping[str, str]) -> str:
    """The start of a folder name, which depends on this combination alone."""
    label = "".join(f"{key}={values[key]}_" for key in sorted(values))
    safe = re.sub(r"[^A-Za-z0-9=._+-]+", "_", label)[:LONGEST_LABEL]
    # Some file systems ignore case, so only plain numbers are trusted to tell runs apart.
    if safe == label and all(re.fullmatch(r"[0-9e.+-]+", value) for value in values.values()):
        return label
    return f"{safe}{digest(label)}_"


def digest(*parts: str | bytes) -> str:
    """A short hash, for use in the name of a folder."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]
