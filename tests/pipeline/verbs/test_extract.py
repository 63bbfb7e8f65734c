import cv2
import numpy as np
import pytest
from recorders import encode, walker

from scenemotion import pipeline as api


def test_whole_footage_is_not_called_damaged_when_cuboids_straddle_chunks(demo, tmp_path, caplog):
    api.extract("cuboids", demo / "video.mp4", tmp_path / "cuboids.npz", set={"cuboids.seconds": 0.6}, quiet=True)
    assert "damaged" not in caplog.text


@pytest.mark.slow
def test_masks_are_black_and_white_at_full_size_and_are_scored_by_position(demo, demo_run, tmp_path):
    files = sorted(
        api.extract("foreground", demo / "video.mp4", tmp_path / "masks", scene=demo_run / "scene.npz").iterdir()
    )
    mask = cv2.imread(str(files[100]), cv2.IMREAD_UNCHANGED)
    assert (len(files), mask.shape, set(np.unique(mask))) == (360, (360, 640), {0, 255})
    truth = np.where(np.arange(640) < 320, mask, 0).astype(np.uint8)
    truth[:, 560:] = 170
    (tmp_path / "truth").mkdir()
    cv2.imwrite(str(tmp_path / "truth" / "gt000101.png"), truth)
    score = api.evaluate("foreground", tmp_path / "masks", tmp_path / "truth")
    assert (score["recall"], score["FP"]) == (1, np.count_nonzero(mask[:, 320:560]))


def test_a_bad_table_beside_the_pictures_does_not_stop_extraction(tmp_path):
    encode(tmp_path / "sequence" / "video.mp4", 40, paint=lambda number: walker(number, 40), rate=10)
    (tmp_path / "sequence" / "det").mkdir()
    (tmp_path / "sequence" / "det" / "det.txt").write_text("not,a\ntable")
    assert len(api.extract("detections", tmp_path / "sequence")) > 20


def test_masks_cannot_replace_the_current_folder(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(api.SceneMotionError, match="cannot be the current one"):
        api.extract("foreground", demo / "video.mp4", ".", span="0-1")
