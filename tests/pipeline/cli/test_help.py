import re
import subprocess
import sys

import click
import pytest

from scenemotion.pipeline.cli import main
from scenemotion.stages.detect.registry import DETECTORS
from scenemotion.stages.learn.priors.registry import model_names, prior_names
from scenemotion.stages.track.registry import TRACKERS


def test_help_imports_nothing_heavy():
    code = "import sys, scenemotion.pipeline.cli as c; c.main(['track', '-h'], standalone_mode=0); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "cv2", "numba", "pydantic"} & set(loaded)


@pytest.mark.parametrize(
    ("verb", "option", "names"),
    [
        ("track", "method", TRACKERS),
        ("track", "prior", prior_names()),
        ("track", "detector", DETECTORS),
        ("learn", "models", model_names()),
    ],
)
def test_the_help_lists_exactly_the_registrys_rows(verb, option, names):
    (text,) = (each.help for each in main.get_command(click.Context(main), verb).params if each.name == option)
    joining = {"the", "default", "or", "an", "and", "file", "from", "all"}
    assert set(re.findall(r"[\w-]+", text.lower())) - joining == set(names)
