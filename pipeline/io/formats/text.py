"""Decoding text files as people and spreadsheets save them, and parsing JSON, XML and YAML within safe limits."""

import codecs
import json
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import yaml
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ....stages.core.errors import SceneMotionError
from .. import limits
from .compressed import SUFFIXES, first_bytes, read_bytes, unpacking

log = logging.getLogger(__name__)

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SNIFFED_BYTES = 200
"""The number of bytes that are examined to recognise UTF-16 without a byte order mark."""
OPENING_BYTES = 64 * 1024
USUAL_COMPRESSION = 4
"""The compression ratio that is assumed when estimating the lines in a compressed file."""
MAX_LINE_BYTES = 2**20
NOT_SPACE = re.compile(r"\S")


def _encoding(data: bytes) -> str:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:SNIFFED_BYTES].count(0) > len(data[:SNIFFED_BYTES]) / 3:
        return "utf-16-le" if data[0] else "utf-16-be"
    return encoding


def _with_plain_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def decode(data: bytes, source: object) -> str:
    """Decode bytes to text with Unix newlines. Bytes that are not Unicode are read as Windows-1252, with a warning."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeError:
        text = data.decode("cp1252", "replace")
        if "\0" not in text:
            log.warning("%s is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8.", source)
    if "\0" in text:
        raise SceneMotionError(f"{source} is not a text file: it holds NUL bytes.")
    return _with_plain_newlines(text)


def read_text(path: Path, limit: int | None = None) -> str:
    return decode(read_bytes(path, limit), path)


def read_opening(path: Path, count: int = OPENING_BYTES) -> str:
    """Return the start of a file as text, to recognise its format by. Bytes that are not text raise no error."""
    data = first_bytes(path, count)
    return _with_plain_newlines(data.decode(_encoding(data), "replace"))


def estimate_line_count(path: Path) -> int:
    """Estimate a file's lines from its opening. Return 0 for text that `read_lines` cannot split, such as UTF-16."""
    data = first_bytes(path, OPENING_BYTES)
    if not data or _encoding(data) != "utf-8-sig":
        return 0
    compression = USUAL_COMPRESSION if path.suffix.lower() in SUFFIXES and len(data) == OPENING_BYTES else 1
    return data.count(b"\n") * max(compression * path.stat().st_size, len(data)) // len(data)


def read_lines(path: Path, count: int) -> Iterator[str]:
    """Yield a file's text in pieces of about `count` whole lines, never ending inside a quoted cell."""
    opening = first_bytes(path, OPENING_BYTES)
    size = max(count * len(opening) // max(opening.count(b"\n"), 1), OPENING_BYTES)
    with unpacking(path) as stream:
        while data := stream.read(size) + stream.readline(MAX_LINE_BYTES):
            rest = b""
            quotes = data.count(b'"')
            while (quotes + rest.count(b'"')) % 2 and len(rest) < OPENING_BYTES and (line := stream.readline(size)):
                rest += line
            yield decode(data + rest, path)


def read_json(path: Path) -> Any:
    """Parse a JSON file. Several documents in a row, as in JSON lines, are returned as one list."""
    text = read_text(path)
    decoder = json.JSONDecoder()
    documents = []
    place = 0
    try:
        while start := NOT_SPACE.search(text, place):
            document, place = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise SceneMotionError(f"{path}, line {error.lineno} is not valid JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise SceneMotionError(f"{path} is nested too deeply, or holds too long a number.") from None
    if len(documents) == 1:
        return documents[0]
    return [item for each in documents for item in (each if isinstance(each, list) else [each])]


def parse_xml(data: bytes, source: object) -> Element:
    try:
        return fromstring(data, forbid_dtd=True)
    except (ParseError, DefusedXmlException, LookupError, ValueError) as error:
        raise SceneMotionError(f"{source} is not plain, well-formed XML ({str(error)[:80]}).") from None


class _Loader(yaml.SafeLoader):
    """A safe YAML loader that refuses duplicate keys."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        if len(set(keys)) < len(keys):
            twice = next(key for key in keys if keys.count(key) > 1)
            raise yaml.MarkedYAMLError(problem=f"the key '{twice}' appears twice", problem_mark=node.start_mark)
        return super().construct_mapping(node, deep)


def parse_yaml(text: str, source: object) -> Any:
    """Parse YAML as plain data, refusing it if it nests too deeply or is too large once its aliases are expanded."""
    text = text.replace("\xa0", " ")
    try:
        sizes: dict[str | None, int] = {}
        opened: list[tuple[str | None, int]] = []
        total = 0
        for event in yaml.parse(text, _Loader):
            total += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, total))
                # so that a collection that contains an alias to itself exceeds the limit
                sizes[event.anchor] = limits.SETTINGS_BYTES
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
