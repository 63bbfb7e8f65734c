"""Validating plain data against a settings class, with one clear message for the first error."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, TypeGuard, get_args

from pydantic import BaseModel, ValidationError

from ...stages.core.errors import SceneMotionError


def section_class(model: type[BaseModel] | None, key: str) -> type[BaseModel] | None:
    kind = model.model_fields[key].annotation if model and key in model.model_fields else None
    return kind if _is_model(kind) else None


def _is_model(kind: object) -> TypeGuard[type[BaseModel]]:
    return isinstance(kind, type) and not get_args(kind) and issubclass(kind, BaseModel)


def lower_keys(data: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in data.items()}


def _keys(model: type[BaseModel], prefix: str = "") -> Iterable[str]:
    for key, field in model.model_fields.items():
        yield prefix + (field.alias or key)
        for section in filter(_is_model, [field.annotation, *get_args(field.annotation)]):
            yield from _keys(section, f"{prefix}{key}.")


def validate(model: Any, data: Any, source: object) -> Any:
    """Return `data` as an instance of `model`, or raise an error for its first problem, preferring an unknown key."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        keys = list(_keys(model))
        elsewhere = [valid for valid in keys if valid.endswith(f".{problem['loc'][-1]}")]
        nearest = elsewhere or difflib.get_close_matches(key, keys, 1, 0)
        raise SceneMotionError(f"{source}: unknown setting {key}; the nearest valid one is {nearest[0]}.")
    reason = problem["msg"].removeprefix("Value error, ")
    found = "" if problem["type"] == "missing" else f" (found {repr(problem['input'])[:60]})"
    raise SceneMotionError(f"{source}: {key or 'the file'}: {reason[0].lower()}{reason[1:]}{found}.")
