"""The JSON Schema of a model file, with which editors complete and check keys."""

from __future__ import annotations

from typing import Any

from .schema import ModelFile

_REMOVED = {"const": False, "description": "Removes what is inherited."}


def json_schema() -> dict[str, Any]:
    """Return the validator's own schema, adapted to TOML and to files that build on others."""
    schema = _adapted(ModelFile.model_json_schema())
    tables = schema["$defs"]
    # A file that builds on another may leave out anything that it inherits.
    complete = {
        "required": schema.pop("required"),
        "properties": {
            name: {"required": tables[f"{name.title()}Table"].pop("required")}
            for name in ("grid", "time", "track")
        },
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "dicty-pde model",
        "if": {"anyOf": [{"required": [key]} for key in ("extends", "parts", "populations")]},
        "else": complete,
    }


def _adapted(node: Any) -> Any:
    """Adapt a part of the schema to TOML, which has no null: false removes an entry instead."""
    if isinstance(node, list):
        return [_adapted(item) for item in node]
    if not isinstance(node, dict):
        return node
    if node == {"type": "null"}:
        return _REMOVED
    adapted = {
        key: _adapted(value)
        for key, value in node.items()
        if value is not None and not (key == "title" and isinstance(value, str))
    }
    if isinstance(adapted.get("additionalProperties"), dict):
        adapted["additionalProperties"] = {"anyOf": [adapted["additionalProperties"], _REMOVED]}
    return adapted
