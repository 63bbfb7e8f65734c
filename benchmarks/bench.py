"""What the benchmarks share: the data, the peers' environment, and the tables in the docs."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from scenemotion.pipeline.storage.networks import network_file

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("SCENEMOTION_DATA", ROOT / "data")).absolute()
OUT = ROOT / "out"
PEER_PYTHON = ROOT / ".venv-peers" / "bin" / "python"
PAGE = ROOT / "docs" / "benchmarks.md"
NETWORK = network_file("auto")
"""The downloaded network, if there is one. It is looked up before `without_network` can hide it."""


def need(*paths: str) -> None:
    if missing := [path for path in paths if not (DATA / path).exists()]:
        raise SystemExit(f"{DATA} lacks {', '.join(missing)}; `make data` says where to get it.")


def run_parts(*parts: Callable[[], None]) -> None:
    """Those that the command line names, or all."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        raise SystemExit(f"There is no part {unknown.pop()}; choose from {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]()


def without_network() -> None:
    """So that a figure does not depend on whether one has been downloaded."""
    os.environ["SCENEMOTION_MODELS"] = str(OUT / "no models")


def ask_peers(requests: list[dict[str, Any]]) -> list[dict[str, float]]:
    command = [str(PEER_PYTHON), "-W", "ignore", str(ROOT / "benchmarks" / "peers.py")]
    text = json.dumps(requests, default=str)
    return json.loads(subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True).stdout)


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 1) -> str:
    def line(cells: Sequence[Any]) -> str:
        return (
            "| " + " | ".join(f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"
        )

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def publish(name: str, text: str, page: Path = PAGE) -> None:
    """Print a result, and put it between its markers in the docs."""
    print(f"\n{name}\n{text}", flush=True)
    marked = re.compile(rf"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    content, found = marked.subn(lambda match: f"{match[1]}{text}\n{match[2]}", page.read_text("utf-8"))
    if not found:
        raise SystemExit(f"{page} has no <!-- {name} --> marker.")
    page.write_text(content, "utf-8")
