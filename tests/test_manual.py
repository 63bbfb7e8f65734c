"""The manual's commands work, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from recorders import encode, walker

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "data" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def commands(page):
    return "".join(re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))


def shell(script, folder):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_guide_to_a_junction(tmp_path):
    assert "count_error" in shell(commands("docs/guides/junction.md"), tmp_path)
    turns = pd.read_csv(tmp_path / "results" / "counts" / "turns.csv").query("count > 0")
    assert ("west", "east") in set(zip(turns["origin"], turns["destination"]))


@pytest.mark.slow
def test_the_guide_to_people(tmp_path):
    shell(commands("docs/guides/people.md"), tmp_path)
    assert pd.read_csv(tmp_path / "results" / "counts" / "crossings.csv").query("line == 'door'")["count"].sum() > 3
    assert "reason" in pd.read_csv(tmp_path / "events.csv")


@pytest.mark.slow
def test_the_guide_to_your_own_boxes(tmp_path):
    printed = shell(commands("docs/guides/your-own-boxes.md"), tmp_path)
    assert float(re.search(r"^IDF1 +(\S+)", printed, re.MULTILINE)[1]) > 60


@pytest.mark.slow
def test_the_readme(tmp_path):
    """In this environment. `download` needs the internet and `review` waits for a user, so each has its own tests."""
    encode(tmp_path / "street.mp4", 80, paint=lambda number: walker(number, 40), rate=10)
    for name, target in {"Makefile": ROOT / "Makefile", ".venv": BIN.parent}.items():
        (tmp_path / name).symlink_to(target)
    script = re.sub(r"scenemotion (download|review)", r"scenemotion \1 --help", commands("README.md"))
    shell(script.replace("make", "make -o .venv/bin/scenemotion"), tmp_path)
    assert (tmp_path / "out" / "demo" / "run" / "report.html").exists()
    assert (tmp_path / "results" / "report.html").exists()


@pytest.mark.slow
def test_the_python_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    example, _ = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
    exec(example, {})
    *_, hota, message = capsys.readouterr().out.splitlines()
    assert float(hota) > 80 and f"# {message}" in example


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
