"""Text as people and spreadsheets save it. Every text reader starts here."""

import codecs
import logging
from pathlib import Path
from typing import Any

import yaml

from ....stages.core.errors import SceneMotionError
from .. import limits

log = logging.getLogger(__name__)

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SNIFFED_BYTES = 200


def decode(data: bytes, source: object) -> str:
    """With plain newlines. Bytes that are not Unicode are read as Windows-1252, with a warning."""
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:SNIFFED_BYTES].count(0) > len(data[:SNIFFED_BYTES]) / 3:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeError:
        text = data.decode("cp1252", "replace")
        if "\0" not in text:
            log.warning("%s is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8.", source)
    if "\0" in text:
        raise SceneMotionError(f"{source} is not a text file: it holds NUL bytes.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def read_text(path: Path, limit: int = limits.UNPACKED_BYTES) -> str:
    limits.check(path.stat().st_size, limit, "bytes", path)
    return decode(path.read_bytes(), path)


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        if len(set(keys)) < len(keys):
            twice = next(key for key in keys if keys.count(key) > 1)
            raise yaml.MarkedYAMLError(problem=f"the key '{twice}' appears twice", problem_mark=node.start_mark)
        return super().construct_mapping(node, deep)


def parse_yaml(text: str, source: object) -> Any:
    """Plain data only, bounded in depth, and in size once its aliases are followed."""
    text = text.replace("\xa0", " ")
    try:
        sizes: dict[str | None, int] = {}
        opened: list[tuple[str | None, int]] = []
        total = 0
        for event in yaml.parse(text, _Loader):
            total += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, total))
                sizes[event.anchor] = limits.SETTINGS_BYTES  # what an alias to itself would come to
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, before = opened.pop()
                sizes[anchor] = total - before
            limits.check(len(opened), limits.NESTING, "levels of nesting", source)
            limits.check(total, limits.SETTINGS_BYTES, "values", source)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = "indent with spaces, not tabs" if "'\\t'" in str(error.problem) else error.problem
        raise SceneMotionError(f"{source}{line} is not valid YAML: {problem}.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise SceneMotionError(f"{source} is not valid YAML: {str(error).splitlines()[0]}.") from None


def read_yaml(path: Path) -> dict[str, Any]:
    data = parse_yaml(read_text(path, limits.SETTINGS_BYTES), path)
    if not isinstance(data, dict | None):
        raise SceneMotionError(f"{path} should hold lines of 'key: value', but holds a {type(data).__name__}.")
    return data or {}
