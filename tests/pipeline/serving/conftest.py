import shutil

import pytest
from reviews import run_on, street


@pytest.fixture(scope="session")
def _street_run(tmp_path_factory):
    return run_on(tmp_path_factory.mktemp("street"), street())


@pytest.fixture
def folder(_street_run, tmp_path):
    return shutil.copytree(_street_run, tmp_path / "run")
