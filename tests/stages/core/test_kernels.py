"""Where compiled kernels are kept. Each test runs a copy of the module in a package of its own."""

import os
import shutil
import subprocess
import sys

import pytest

from scenemotion.stages.core import kernels

HELPER = (
    "from .kernels import inlined\nfrom .constants import STEP\n\n@inlined\ndef step(x):\n    return x + {} * STEP\n"
)
CALLER = "from .helper import step\nfrom .kernels import kernel\n\n@kernel\ndef go(x):\n    return step(x)\n"


@pytest.fixture
def package(tmp_path):
    (folder := tmp_path / "toy").mkdir()
    shutil.copy(kernels.__file__, folder)
    for name, text in {"constants": "STEP = 1\n", "helper": HELPER.format(1), "caller": CALLER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, home):
    """The kernel's answer, and whether it came from the cache."""
    code = "from toy.caller import go; print(go(0), bool(go.dispatcher.stats.cache_hits))"
    unset = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")
    environment = {name: value for name, value in os.environ.items() if name not in unset} | {"HOME": str(home)}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.run(
        command, cwd=package.parent, env=environment, capture_output=True, text=True, check=True
    ).stdout.split()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "text"), [("helper", HELPER.format(7)), ("constants", "STEP = 7\n")])
def test_a_kernel_is_compiled_anew_when_what_it_imports_changes(package, tmp_path, name, text):
    assert run(package, tmp_path) == ["1", "False"]
    (package / f"{name}.py").write_text(text)
    assert run(package, tmp_path) == ["7", "False"]


def test_a_read_only_installation_caches_in_the_home_folder(package, tmp_path):
    (package / "__pycache__").touch()  # not a folder, so that even root cannot write there
    assert [run(package, tmp_path) for _ in range(2)] == [["1", "False"], ["1", "True"]]


def test_with_nowhere_to_cache_a_kernel_runs(package):
    (package / "__pycache__").touch()
    assert run(package, os.devnull) == ["1", "False"]


def test_only_a_run_that_compiles_says_so(package, tmp_path):
    code = "import logging; logging.basicConfig(level='INFO'); from toy.caller import go; go(0)"
    options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "capture_output": True}
    said = [subprocess.run([sys.executable, "-c", code], **options).stderr.count(b"Compiling") for _ in range(2)]
    assert said == [1, 0]
