"""Reading and writing `corrections.yaml`."""

from collections.abc import Mapping
from typing import Any

import yaml

from ...stages.analytics.review.corrections import Corrections
from ..io.formats.text import read_yaml
from ..storage.paths import existing
from .options import PathLike
from .validation import lower_keys, validate


def read_corrections(path: PathLike) -> Corrections:
    return corrections_in(read_yaml(existing(path)), path)


def corrections_in(data: Mapping[Any, Any], source: object) -> Corrections:
    """Validate plain data as corrections. Keys may be in any letter case."""

    def lowered(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: lowered(each) for key, each in lower_keys(value).items()}
        return [lowered(each) for each in value] if isinstance(value, list) else value

    return validate(Corrections, lowered(data), source)


def corrections_yaml(file: Corrections) -> bytes:
    """Return corrections as YAML with one line per entry, so that the file is easy to read and to compare."""
    lines = []
    for key, entries in (("corrections", file.corrections), ("checked", file.checked)):
        lines += [f"{key}:\n" if entries else ""]
        for entry in entries:
            data = entry.as_data()
            is_plain = "\\xa0" not in repr(data)  # the reader takes an unescaped no-break space for a space
            text = yaml.safe_dump(data, default_flow_style=True, sort_keys=False, width=10**6, allow_unicode=is_plain)
            lines.append(f"  - {text}")
    return ("".join(lines) or "corrections: []\n").encode()
