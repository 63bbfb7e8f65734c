from junctions import ARM_METRES, LAYOUTS, junction
from made import straight

from scenemotion import pipeline as api


def test_paths_end_at_the_ends_of_the_arms_as_the_tracks_did(tmp_path):
    tracks, _, options = junction(LAYOUTS["crossroads"], each=10)
    paths = api.simulate(api.learn(tracks, tmp_path / "scene.npz", **options), count=100)
    ends = paths.groupby("track_id")[["x", "y"]].last().abs()
    assert (ends.max(axis=1).between(ARM_METRES - 6, ARM_METRES + 3) & (ends.min(axis=1) < 6)).mean() > 0.85


def test_a_thin_scene_gets_a_warning(tmp_path, caplog):
    walks = straight(*((20 * number, 100, (20, 100), (56, 0)) for number in range(4)))
    api.simulate(api.learn(walks, tmp_path / "scene.npz", models="gaussian"), count=3)
    assert "only 4 tracks over 16 s, so its paths are rough" in caplog.text
