"""Where nothing happens only keyframes are decoded, and no object is lost by that. The footage is generated."""

import cv2
import numpy as np
import pandas as pd
import pytest
from recorders import encode

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.stages.extract import quiet

RATE, GROUP, FRAMES = 10, 20, 600
STREET = cv2.GaussianBlur(np.random.default_rng(0).integers(90, 220, (240, 320, 3), np.uint8), (0, 0), 0.8)
RECORDER = {"g": str(GROUP), "bf": "0", "sc_threshold": "0"}
CONSTANT_RATE = RECORDER | {"x264-params": "bitrate=600:vbv-maxrate=600:vbv-bufsize=600:nal-hrd=cbr"}
WALK, DASH, CREEP = range(30, 110), range(243, 257), range(380, 460)


def street(number):
    """A walker, a runner who is in no keyframe, and one who comes in and creeps; and a clock that ticks throughout."""
    image = STREET.copy()
    cv2.putText(image, f"{number // RATE % 10}", (4, 9), 0, 0.25, (255, 255, 255))
    for frames, path in ((WALK, [-24, 320]), (DASH, [-24, 320]), (CREEP, [-24, 60, 64, 68, 72, 320])):
        if number in frames:
            left = round(np.interp(number, np.linspace(frames.start, frames.stop, len(path)), path))
            image[100:164, max(left, 0) : max(left + 24, 0)] = (30, 30, 90)
    return image


def frames_asked_for(monkeypatch):
    """Return a set that fills with the numbers of the frames that any video is asked to decode."""
    asked = set()
    deferred_frames = Video.deferred_frames
    monkeypatch.setattr(
        Video, "deferred_frames", lambda own, *rest: asked.update(rest[0]) or deferred_frames(own, *rest)
    )
    return asked


@pytest.mark.parametrize("options", [RECORDER, RECORDER | {"bf": "2"}], ids=["P-frames", "B-frames"])
def test_quiet_groups_are_not_decoded_and_every_box_is_still_found(tmp_path, monkeypatch, options):
    video = encode(tmp_path / "street.mp4", FRAMES, paint=street, rate=RATE, options=options)
    asked = frames_asked_for(monkeypatch)
    found = api.extract("detections", video)
    assert len(asked) < FRAMES / 2 and asked >= {*WALK, *DASH, *CREEP}
    monkeypatch.setattr(quiet, "MAX_GROUP_SECONDS", 0.0)
    plainly = api.extract("detections", video)
    assert len(asked) == FRAMES and found.equals(plainly) and found["frame"].isin(DASH).sum() >= 10


def test_noisy_footage_at_a_constant_bit_rate_is_decoded_whole(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)

    def noisy(number):
        return np.clip(street(number) + rng.normal(0, 2, STREET.shape), 0, 255).astype(np.uint8)

    video = encode(tmp_path / "street.mp4", 280, paint=noisy, rate=RATE, options=CONSTANT_RATE)
    asked = frames_asked_for(monkeypatch)
    found = api.extract("detections", video)
    assert len(asked) == 280 and found["frame"].isin(DASH).sum() >= 10


def test_the_boxes_are_the_same_when_learning_decodes_every_frame_beside_the_detector(tmp_path):
    video = encode(tmp_path / "street.mp4", 300, paint=street, rate=RATE, options=RECORDER)
    api.run(video, tmp_path / "run")
    alone, shared = api.extract("detections", video), pd.read_parquet(tmp_path / "run" / "detections.parquet")
    assert len(alone) > 80 and np.array_equal(alone[["frame", "x", "y"]], shared[["frame", "x", "y"]])


def test_a_run_on_a_mostly_quiet_video_learns_without_decoding_its_quiet_groups(tmp_path, monkeypatch):
    video = encode(tmp_path / "street.mp4", FRAMES, paint=street, rate=RATE, options=RECORDER)
    asked = frames_asked_for(monkeypatch)
    api.run(video, tmp_path / "run", set={"background.period": 40})
    assert len(asked) < 0.7 * FRAMES and "codebook" in api.info(tmp_path / "run" / "scene.npz")["priors"]
