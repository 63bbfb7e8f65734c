"""The keys under which a class's fields are stored. The keys are part of the file format; the field names are not.

Rename a field freely, and keep its key. Give a new field a default, so that older files open.
"""

from collections.abc import Mapping

StoredKeys = Mapping[str, str]
"""A mapping from each key in a file to the name of the field that it holds."""


def stored_keys(keys: str = "", **renamed: str) -> StoredKeys:
    """Build `StoredKeys` from space-separated keys that are spelled like their fields, and `key="field"` for others."""
    return {key: key for key in keys.split()} | renamed
