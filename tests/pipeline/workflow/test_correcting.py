"""corrections.yaml and tallies in `run`, `report` and `count`."""

import shutil

import pandas as pd
import pytest
from made import detected, straight
from reviews import EAST, GATE, QUICK, WHOLE, run_on, sentences, totals

from scenemotion import pipeline as api

CORRECTIONS = """# my notes
corrections:
  - {action: delete, time: 1.0, at: [142, 55]}
  - {action: class, time: 7.0, at: [302, 135], class: van}
  - {action: add, time: 25.0, line: gate, direction: left, class: bus}
  - {action: delete, time: 3.0, at: [600, 20]}
"""
CORRECTED = {("right", "car"): 2, ("right", "van"): 1, ("left", "bus"): 1}
LOST = "Correction 4 of corrections.yaml (delete, 3.00 s at (600, 20)) no longer finds its object"


@pytest.fixture(scope="module")
def _tracked(tmp_path_factory):
    tracks = straight(*WHOLE, (200, 100, (102, 80), EAST), **{"class": ["car"] * 4})
    return run_on(tmp_path_factory.mktemp("tracked"), detected(tracks))


@pytest.fixture
def folder(_tracked, tmp_path):
    return shutil.copytree(_tracked.parent, tmp_path / "work") / "run"


def test_corrections_apply_in_report_and_count_and_leave_the_tracks_alone(folder, tmp_path, caplog):
    tracks = (folder / "tracks.parquet").read_bytes()
    (folder / "corrections.yaml").write_text(CORRECTIONS)
    api.report(folder)
    api.count(folder / "tracks.parquet", tmp_path / "beside", zones=GATE)
    copy = shutil.copy(folder / "tracks.parquet", tmp_path / "copy.parquet")
    api.count(copy, tmp_path / "named", zones=GATE, corrections=folder / "corrections.yaml")
    for counts in (folder / "counts", tmp_path / "beside", tmp_path / "named"):
        assert totals(counts) == CORRECTED
        assert "Corrections: 3 (1 deleted, 1 given a class, 1 added)." in sentences(counts) and LOST in sentences(
            counts
        )
    assert caplog.text.count(LOST) == 3 and (folder / "tracks.parquet").read_bytes() == tracks


def test_corrections_survive_tracking_again(folder):
    (folder / "corrections.yaml").write_text(CORRECTIONS)
    before = pd.read_parquet(folder / "tracks.parquet")
    api.run(folder.parent / "tracks.csv", folder, size="640x360", config=QUICK, method="ssp")
    assert not pd.read_parquet(folder / "tracks.parquet").equals(before)
    assert totals(folder / "counts") == CORRECTED and (folder / "corrections.yaml").read_text() == CORRECTIONS


@pytest.mark.parametrize("verb", ["report", "run"])
def test_a_broken_file_gets_one_message_and_the_results_stay(folder, cli, verb):
    (folder / "corrections.yaml").write_text("corrections: [{action: delete, time: 1}]")
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    arguments = [folder] if verb == "report" else [folder.parent / "tracks.csv", "--out", folder, "--method", "ssp"]
    (line,) = cli(verb, *arguments, "--quiet", status=2).stderr.splitlines()
    assert "corrections.yaml" in line and {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def test_a_tally_states_the_accuracy_and_stays_with_the_folder(folder, tmp_path):
    assert "have not been checked" in sentences(folder / "counts")
    (tmp_path / "manual.csv").write_text("start,end,line,direction,count\n0,30,gate,right,5\n")
    api.report(folder, tally=tmp_path / "manual.csv")
    (tmp_path / "manual.csv").unlink()
    for text in (api.report(folder).read_text(), sentences(folder / "counts")):
        assert "a recall of at most 80.0%" in text and "interval from 5 to 5" in text


CHECK = "{start: 0, end: 10, line: gate, points: [[300, 20], [300, 350]], counts: {left: 0, right: %d}}"


@pytest.mark.parametrize(
    "zones",
    [{"lines": {"gate": [[250, 20], [250, 350]]}}, GATE | {"ignore": [[[0, 0], [640, 0], [640, 120], [0, 120]]]}],
    ids=["moved", "partly ignored"],
)
def test_a_check_is_not_used_once_its_line_has_changed(folder, caplog, zones):
    (folder / "corrections.yaml").write_text(f"checked: [{CHECK % 2}]")
    assert "a precision of 66.7%" in api.report(folder).read_text()
    assert "have not been checked" in api.report(folder, zones=zones).read_text()
    assert "are not used" in caplog.text


@pytest.mark.parametrize(
    ("count", "correction", "stated"),
    [
        (3, "{action: add, time: 2, line: gate, direction: right}", "3 right, 0 false and 1 missed"),
        (5, "{action: add, time: 2, line: gate, direction: right}", "3 right, 0 false and 2 missed"),
        (3, "{action: delete, time: 1.0, at: [142, 55]}", "2 right, 1 false and 0 missed"),
    ],
)
def test_a_correction_within_a_checked_stretch_amends_its_count(folder, count, correction, stated):
    (folder / "corrections.yaml").write_text(f"corrections: [{correction}]\nchecked: [{CHECK % count}]")
    assert stated in api.report(folder).read_text()


def test_a_line_that_was_not_checked_is_said_to_be_left_out(folder):
    (folder / "corrections.yaml").write_text(f"checked: [{CHECK % 3}]")
    page = api.report(folder, zones={"lines": GATE["lines"] | {"other": [[200, 20], [200, 350]]}}).read_text()
    assert (
        "The total is 4 as counted" in page and "leaves out 4 counted elsewhere" in page and '"done": ["gate"]' in page
    )
