"""What one would write without the scene: YOLOX-Nano on every whole frame, then ByteTrack, on two cores.

Runs in the peers' environment: plain_loop.py VIDEO NETWORK CLASS...
"""

import sys

import cv2
import numpy as np
import onnxruntime
import supervision
import trackers

SIDE, LEAST_SCORE, OVERLAP = 416, 0.1, 0.5
CELLS = np.array([(x, y, step) for step in (8, 16, 32) for y in range(SIDE // step) for x in range(SIDE // step)])


def detect(session: onnxruntime.InferenceSession, image: np.ndarray, classes: list[int]) -> supervision.Detections:
    scale = SIDE / max(image.shape)
    fitted = cv2.resize(image, None, fx=scale, fy=scale)
    canvas = np.full((SIDE, SIDE, 3), 114, np.uint8)
    canvas[: len(fitted), : fitted.shape[1]] = fitted
    rows = session.run(None, {"images": canvas.transpose(2, 0, 1)[None].astype(np.float32)})[0][0]
    scores = rows[:, 4] * rows[:, 5:][:, classes].max(1)
    likely = scores > LEAST_SCORE
    rows, cells, scores = rows[likely], CELLS[likely], scores[likely]
    sides = np.exp(rows[:, 2:4]) * cells[:, 2:] / scale
    corners = (rows[:, :2] + cells[:, :2]) * cells[:, 2:] / scale - sides / 2
    kept = np.array(cv2.dnn.NMSBoxes(np.hstack([corners, sides]), scores, LEAST_SCORE, OVERLAP), int)
    boxes = np.hstack([corners, corners + sides])[kept]
    return supervision.Detections(boxes, confidence=scores[kept], class_id=np.zeros(len(kept), int))


def main(video: str, network: str, *classes: str) -> None:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 2
    session = onnxruntime.InferenceSession(network, options)
    capture = cv2.VideoCapture(video)
    tracker = trackers.ByteTrackTracker(frame_rate=capture.get(cv2.CAP_PROP_FPS))
    while (image := capture.read()[1]) is not None:
        tracker.update(detect(session, image, list(map(int, classes))))


if __name__ == "__main__":
    main(*sys.argv[1:])
