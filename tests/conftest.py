import gc
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from made import detected, learned, walkers
from recorders import encode, walker

from scenemotion import pipeline as api
from scenemotion.pipeline.cli import main
from scenemotion.pipeline.workflow.parallel import workers

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """As the command does, spare the collector the numerical libraries' many objects."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True, scope="session")
def _no_downloaded_network(tmp_path_factory):
    os.environ["SCENEMOTION_MODELS"] = str(tmp_path_factory.mktemp("models"))


@pytest.fixture(autouse=True, scope="session")
def _threads():
    with workers(2, quiet=True):
        yield


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("SCENEMOTION_DATA", "data"))
    if not (folder / "mot").is_dir():
        pytest.skip("SCENEMOTION_DATA does not name the public data")
    return folder


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """A folder with half a minute of generated video and its truth."""
    return api.demo(tmp_path_factory.mktemp("demo"), set={"demo.seconds": 30, "demo.anomalies": 0}, quiet=True)


@pytest.fixture(scope="session")
def demo_run(demo):
    return api.run(demo / "video.mp4", demo / "run", quiet=True)[0]


@pytest.fixture(scope="session")
def segments_run(tmp_path_factory):
    """Three files of twelve seconds from 08:00, 08:30 and 09:10, in each of which two walkers cross a line."""
    folder = tmp_path_factory.mktemp("segments")
    for start in ("080000", "083000", "091000"):
        encode(folder / "camera" / f"cam_20240301_{start}.mp4", 120, paint=lambda number: walker(number, 60), rate=10)
    (folder / "gate.yaml").write_text("lines: {gate: [[80, 0], [80, 120]]}")
    return api.run(folder / "camera", folder / "run", zones=folder / "gate.yaml", set={"count.interval": 900})[0]


@pytest.fixture(scope="session")
def truth():
    """Five generated minutes of ordinary walkers."""
    return walkers(seconds=300)


@pytest.fixture(scope="session")
def scene(truth):
    return learned(truth)


@pytest.fixture
def boxes(tmp_path):
    """A CSV file with a quarter of a minute of generated detections."""
    detected(walkers(seconds=15)).to_csv(tmp_path / "boxes.csv", index=False)
    return tmp_path / "boxes.csv"


@pytest.fixture
def cli():
    def invoke(*arguments, status=0):
        result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
