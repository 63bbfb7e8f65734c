"""`make docs`: write the pages that come from the code, and configs/default.yaml."""

import ast
import inspect
import json
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from pydantic import BaseModel

from scenemotion.pipeline.cli import main
from scenemotion.pipeline.settings.config import Config, config_class, presets

ROOT = Path(__file__).resolve().parent.parent
NOTICE = "Generated from the code by `make docs`."
COMMON_SETTINGS = """
    detector.classes detector.keep_static detector.least_score detector.fuse
    background.noise background.shadow background.longest_wait
    linker.longest_gap linker.plain_view linker.least_evidence linker.loyalty track.retrack
    count.interval count.margin anomalies.events_per_hour learn.footage
    input.columns input.files input.name_format input.anchor
"""


def descriptions(kind: type[BaseModel]) -> dict[str, str]:
    """The docstring under each field. pydantic can read them too, but that would slow the start of every command."""
    return {
        field.target.id: " ".join(text.value.value.split())
        for field, text in pairwise(ast.parse(inspect.getsource(kind)).body[0].body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def sections() -> Iterator[tuple[str, str, list[tuple[str, str, str]]]]:
    """Each section's name and summary, and its settings' names, defaults and descriptions."""
    config = config_class()()
    groups = [("", config), *((name, part) for name, part in config if isinstance(part, BaseModel))]
    for name, group in groups:
        values = group.model_dump(mode="json")
        texts = descriptions(type(group) if name else Config)
        rows = [(key, json.dumps(values[key]), texts[key]) for key, value in group if not isinstance(value, BaseModel)]
        yield name, (group.__doc__ or "").strip() if name else "", rows


def default_yaml() -> str:
    lines = [f"# Every setting at its default. A config needs only the keys that it changes.\n# {NOTICE}"]
    for name, summary, rows in sections():
        lines += ["", f"# {summary}", f"{name}:"] if name else [""]
        indent = "  " if name else ""
        for key, value, description in rows:
            lines += [*(f"{indent}# {line}" for line in textwrap.wrap(description, 112)), f"{indent}{key}: {value}"]
    return "\n".join(lines) + "\n"


def settings_page() -> str:
    settings = {f"{name}.{key}": rest for name, _, rows in sections() for key, *rest in rows}
    lines = [
        f"# Settings\n\n{NOTICE}\n",
        "A flag beats `--set section.key=value`, which beats `--config FILE_OR_PRESET`, which beats the default.",
        "Durations are in seconds. Distances are in object sizes: a box's height, or for points a second's travel.",
        "\n## The twenty to try first\n\n| Key | Default | Meaning |\n|---|---|---|",
        *("| `{}` | `{}` | {} |".format(key, *settings[key]) for key in COMMON_SETTINGS.split()),
        "\n## All of them\n",
        f"[configs/default.yaml](../configs/default.yaml) gives all {len(settings)}, each with its meaning.",
        "\n## Presets\n",
        "`--config` takes " + ", ".join(f"`{name}`" for name in presets() if name != "default") + ".",
        "Those under `papers/` hold a paper's own constants. The files are in [configs](../configs).",
    ]
    return "\n".join(lines) + "\n"


def command_line_page() -> str:
    lines = [
        f"# Command line\n\n{NOTICE}\n",
        (ROOT / "docs" / "command-line.in").read_text("utf-8"),
        "## Verbs\n\n| Example | What the verb does |\n|---|---|",
    ]
    for command in main.commands.values():
        example = str(command.epilog).splitlines()[-1].strip().removeprefix("scenemotion ")
        summary = str(command.help).split("\n\n")[0]
        lines.append(f"| `{example}` | {summary} |")
    return "\n".join(lines) + "\n"


PAGES = {
    "configs/default.yaml": default_yaml,
    "docs/settings.md": settings_page,
    "docs/command-line.md": command_line_page,
}

if __name__ == "__main__":
    for path, page in PAGES.items():
        (ROOT / path).write_text(page(), "utf-8")
