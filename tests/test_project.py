"""The tree's own rules."""

import ast
import runpy
import tomllib
from pathlib import Path

import pytest

from scenemotion.stages.track.registry import TRACKERS

ROOT = Path(__file__).parent.parent
ORDER = ["core", "synthetic", "extract", "detect", "learn", "predict", "track", "analytics", "evaluate"]
LAYERS = ["storage", "io", "settings", "reporting", "workflow", "serving", "verbs", "cli"]


def imported(path):
    """The dotted names that a source file imports, from the repository's root."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            yield from ((*base, *filter(None, (node.module or "").split(".")), alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)


@pytest.mark.parametrize("stage", ORDER)
def test_a_stage_imports_only_earlier_stages_and_touches_no_files(stage):
    for path in (ROOT / "stages" / stage).rglob("*.py"):
        allowed = ("pathlib", "os") if path.name == "kernels.py" else ()  # it keeps compiled code on disk
        for name in imported(path):
            assert name[0] not in {"pipeline", "scenemotion", "click", "pathlib", "av", "yaml", "os"} - {*allowed}, path
            assert name[0] != "stages" or ORDER.index(name[1]) <= ORDER.index(stage), path


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_of_the_pipeline_imports_only_earlier_layers(layer):
    for path in (ROOT / "pipeline" / layer).rglob("*.py"):
        for name in imported(path):
            if name[0] == "pipeline" and len(name) > 1 and name[1:3] != ("io", "limits"):
                assert LAYERS.index(name[1]) <= LAYERS.index(layer), path


@pytest.mark.parametrize("method", sorted(TRACKERS.keys() - {"scene"}))
def test_nothing_outside_the_trackers_asks_which_method_it_is(method):
    for path in (*(ROOT / "pipeline").rglob("*.py"), *(ROOT / "stages").rglob("*.py")):
        if path.parts[len(ROOT.parts) :][:2] not in {("stages", "track"), ("stages", "synthetic")}:
            words = {node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)}
            assert method not in words, path


def test_every_package_is_listed_for_the_wheel():
    found = [
        path.parent.relative_to(ROOT)
        for top in ("configs", "pipeline", "stages")
        for path in (ROOT / top).rglob("__init__.py")
    ]
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert sorted(listed) == sorted(".".join(["scenemotion", *path.parts]) for path in found)


def test_generated_pages_are_current():
    for path, page in runpy.run_path(str(ROOT / "docs" / "generate.py"))["PAGES"].items():
        assert (ROOT / path).read_text() == page(), "run `make docs`"
