"""The scene's guidance, with a stand-in for the downloaded network."""

import numpy as np
import pytest
from streets import BLUE, GREEN, GROUND, RED, ColourFinder, car, filmed, ground

from scenemotion import pipeline as api
from scenemotion.pipeline.workflow import extractors

FRAMES = 150


@pytest.fixture
def downloaded(tmp_path, monkeypatch):
    def install(network):
        (tmp_path / "yolox_nano.onnx").touch()
        monkeypatch.setenv("SCENEMOTION_MODELS", str(tmp_path))
        monkeypatch.setattr(extractors, "OnnxNetwork", lambda *_: network)
        return network

    return install


def traffic(number):
    """A car and a person cross, past a parked car; and later a dog."""
    image = car(GROUND.copy(), 250, 10)
    for top, colour, left in ((60, RED, 2.4 * number), (120, BLUE, 1.8 * number), (180, GREEN, 3 * (number - 70))):
        car(image, left - 40, top, colour)
    return image


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    return filmed(tmp_path_factory.mktemp("street") / "video.mp4", FRAMES, traffic, rate=25)


def classes(tracks):
    return sorted(tracks.groupby("track_id")["class"].first())


def test_people_and_vehicles_that_move_are_tracked_by_name(street, downloaded):
    downloaded(ColourFinder())
    assert classes(api.track(street)) == ["car", "person"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"classes": ["Dog"]}, ["dog"]),
        ({"classes": "all"}, ["car", "dog", "person"]),
        ({"keep_static": True}, ["car", "car", "person"]),
    ],
)
def test_other_things_are_kept_when_asked_for(street, downloaded, settings, expected):
    downloaded(ColourFinder())
    assert classes(api.track(street, set={"detector": settings})) == expected


def test_boxes_are_carried_through_the_frames_that_the_network_skips(street, downloaded):
    network = downloaded(ColourFinder())
    cars = api.extract("detections", street).query("`class` == 'car' and 25 <= frame < 125")
    assert network.passes < FRAMES / 2
    assert cars["frame"].tolist() == list(range(25, 125))
    assert cars["left"].to_numpy() == pytest.approx(2.4 * cars["frame"] - 40, abs=3)


def test_the_plain_behaviour_is_one_pass_to_a_frame_and_drops_nothing(street, downloaded):
    network = downloaded(ColourFinder())
    found = api.extract("detections", street, set={"detector.tiles": 1, "detector.every_frame": True})
    assert FRAMES <= network.passes < FRAMES + 40
    assert (found["top"] < 20).sum() == FRAMES


def test_the_network_rests_while_nothing_changes(tmp_path, downloaded):
    def passes(frames):
        network = downloaded(ColourFinder())
        api.extract("detections", filmed(tmp_path / "v.mp4", frames, lambda n: car(GROUND.copy(), 8 * n - 40, 60)))
        return network.passes

    assert passes(600) < passes(60) + 15


@pytest.mark.slow
def test_tiles_enlarge_what_is_too_small_in_the_whole_frame(tmp_path, downloaded):
    wide = ground((620, 360))
    video = filmed(tmp_path / "v.mp4", 100, lambda n: car(wide.copy(), 100 + 3 * n, 250, sides=(30, 20)))
    downloaded(ColourFinder(least_pixels=20))
    assert api.extract("detections", video, set={"detector.tiles": 1})["by_motion"].all()
    assert (api.extract("detections", video)["class"] == "car").sum() > 90


def test_the_foreground_continues_what_the_network_misses(tmp_path, downloaded):
    def paint(number):
        return car(GROUND.copy(), 2 * number, 100, (200, 200, 240) if 100 <= number < 125 else RED)

    downloaded(ColourFinder())
    found = api.extract("detections", filmed(tmp_path / "v.mp4", 130, paint))
    assert set(range(100, 125)) <= set(found["frame"])
    assert found.set_index("frame").loc[112, "left"] == pytest.approx(224, abs=3)


def test_motion_finds_things_that_the_network_does_not_know_and_warns(street, downloaded, caplog):
    downloaded(ColourFinder(colours={}))
    tracks = api.track(street)
    assert tracks["track_id"].nunique() == 3 and "class" not in tracks
    assert "come from motion" in caplog.text and "download" not in caplog.text


def test_a_thing_that_the_network_misses_is_named_as_those_of_its_size_are(tmp_path, downloaded):
    downloaded(ColourFinder(colours={RED: "car"}))
    tracks = api.track(filmed(tmp_path / "v.mp4", 80, lambda n: car(car(GROUND.copy(), 3 * n, 80), 3 * n, 120, BLUE)))
    assert classes(tracks) == ["car", "car"]


@pytest.mark.slow
def test_a_download_remakes_the_results_of_auto(street, downloaded, tmp_path):
    (folder,) = api.run(street, tmp_path / "run")
    before = api.info(folder / "tracks.parquet")["tracks"]
    downloaded(ColourFinder())
    api.run(street, folder)
    assert (before, api.info(folder / "tracks.parquet")["tracks"]) == (3, 2)


def test_the_result_does_not_depend_on_the_threads(street, downloaded):
    downloaded(ColourFinder())
    one, two = (api.extract("detections", street, jobs=jobs) for jobs in (1, 2))
    assert len(one) and one.equals(two)


def test_a_network_that_finds_only_what_stands_says_how_to_keep_it(tmp_path, downloaded, caplog):
    downloaded(ColourFinder())
    video = filmed(tmp_path / "v.mp4", 40, lambda _: car(np.copy(GROUND), 100, 100))
    assert not len(api.extract("detections", video)) and "detector.keep_static" in caplog.text


@pytest.mark.slow
def test_without_the_download_auto_says_once_how_to_do_better(street, tmp_path, cli):
    assert cli("learn", street, street, "--models", "kde", "--out", tmp_path / "s.npz").stderr.count("download") == 1


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".txt", ".xml"])
def test_tracks_of_which_only_some_have_a_class_are_written_and_read(street, downloaded, tmp_path, suffix):
    downloaded(ColourFinder(colours={RED: "car"}))
    api.track(street, tmp_path / f"tracks{suffix}")
    assert api.info(tmp_path / f"tracks{suffix}", fps=25)["tracks"] == 3
