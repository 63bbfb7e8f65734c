"""The names under which a class's fields are stored. They are part of the file format, and the fields' are not.

Rename a field freely, and keep its key. Give a new field a default, so that older files open.
"""

from collections.abc import Mapping

StoredKeys = Mapping[str, str]
"""From each key in a file to the field that it holds."""


def stored_keys(keys: str = "", **renamed: str) -> StoredKeys:
    """Keys that are spelled like their fields, apart by spaces; then `key="field"` for those that are not."""
    return {key: key for key in keys.split()} | renamed
