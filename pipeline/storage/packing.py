"""Converting frozen dataclasses to named arrays and back, under the keys that each class lists in `STORED_KEYS`."""

from dataclasses import is_dataclass
from inspect import signature
from itertools import count, takewhile
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from ...stages.core.arrays import Arrays
from ...stages.core.settings import Settings


class UnreadKeys(ValueError):
    """Raised when a file holds an array that nothing reads, which would otherwise be lost silently."""


def to_arrays(value: Any, key: str = "") -> Arrays:
    """Flatten a value into arrays, whose names are slash-separated paths below `key`."""
    if value is None:
        return {}
    if isinstance(value, Settings):
        return {key: np.array(value.model_dump_json())}
    if isinstance(value, pd.DataFrame):
        return {key: value.to_records(index=False).view(np.ndarray)}
    if isinstance(value, dict):
        return {f"{key}/{name}": array for name, array in value.items()}
    if isinstance(value, tuple) and not _is_record(type(value)) and all(_is_record(type(each)) for each in value):
        return {full: array for n, each in enumerate(value) for full, array in to_arrays(each, f"{key}/{n}").items()}
    if not _is_record(type(value)):
        return {key: np.asarray(value)}
    parts = (to_arrays(getattr(value, name), full) for full, name in _keys(type(value), key).items())
    return {full: array for part in parts for full, array in part.items()}


def from_arrays(kind: Any, arrays: Arrays, key: str = "") -> Any:
    """Build a `kind` from all the arrays under `key`. Raise KeyError, TypeError or ValueError if they do not fit."""
    unread = {name: array for name, array in arrays.items() if _is_under(name, key)}
    value = take(kind, unread, key)
    check_all_read(unread)
    return value


def take(kind: Any, unread: Arrays, key: str = "") -> Any:
    """Build a `kind` as `from_arrays` does, removing the arrays that it uses from `unread` and leaving the rest."""
    if type(None) in get_args(kind):
        return take(get_args(kind)[0], unread, key) if _holds(unread, key) else None
    if get_origin(kind) is tuple and _is_record(member := get_args(kind)[0]):
        keys = takewhile(lambda each: _holds(unread, each), (f"{key}/{n}" for n in count()))
        return tuple(take(member, unread, each) for each in keys)
    if get_origin(kind) is dict:
        return {name.removeprefix(f"{key}/"): unread.pop(name) for name in list(unread) if _is_under(name, key)}
    if _is_record(kind):
        hints = get_type_hints(kind)
        # A field that was added after the file was written keeps its default.
        optional = {each.name for each in signature(kind).parameters.values() if each.default is not each.empty}
        wanted = {full: name for full, name in _keys(kind, key).items() if name not in optional or _holds(unread, full)}
        return kind(**{name: take(hints[name], unread, full) for full, name in wanted.items()})
    array = unread.pop(key)
    if kind is pd.DataFrame:
        return pd.DataFrame(array)
    if get_origin(kind) is tuple:
        return tuple(array.tolist())
    if kind in (int, float, bool, str):
        return kind(array.item())
    if isinstance(kind, type) and issubclass(kind, Settings):
        return kind.model_validate_json(array.item())
    return array


def check_all_read(unread: Arrays) -> None:
    if unread:
        raise UnreadKeys(next(iter(unread)))


def _keys(kind: Any, prefix: str) -> dict[str, str]:
    """Map each stored key of a class to its field. A class without `STORED_KEYS` is stored under its field names."""
    keys = getattr(kind, "STORED_KEYS", None) or {name: name for name in signature(kind).parameters}
    return {f"{prefix}/{key}".lstrip("/"): name for key, name in keys.items()}


def _is_record(kind: Any) -> bool:
    """Return whether `kind` is a dataclass or a named tuple."""
    return isinstance(kind, type) and (is_dataclass(kind) or hasattr(kind, "_fields"))


def _holds(arrays: Arrays, key: str) -> bool:
    return any(_is_under(name, key) for name in arrays)


def _is_under(name: str, key: str) -> bool:
    return key in ("", name) or name.startswith(f"{key}/")
