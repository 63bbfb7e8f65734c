"""The peer trackers and TrackEval. They overwrite `cv2`, so this script runs in an environment of its own.

Reads a JSON list of requests on stdin and prints a JSON list of answers.
"""

import contextlib
import json
import sys
import time
from pathlib import Path

import numpy as np
import supervision
import trackers
import trackeval

PEERS = {
    "ByteTrack": trackers.ByteTrackTracker,
    "OC-SORT": trackers.OCSORTTracker,
    "BoT-SORT": trackers.BoTSORTTracker,
    "C-BIoU": trackers.CBIoUTracker,
}


def track(peer: str, detections: str, fps: float, out: str) -> dict[str, float]:
    """MOTChallenge text in and out. The answer is the time spent in the update loop alone."""
    rows = np.loadtxt(detections, delimiter=",", usecols=range(7))
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    tracker, lines, seconds = PEERS[peer](frame_rate=fps), [], 0.0
    edges = np.searchsorted(rows[:, 0], np.arange(1, rows[-1, 0] + 2))
    for frame, boxes in enumerate(np.split(rows, edges[1:-1]), 1):
        corners = np.hstack([boxes[:, 2:4], boxes[:, 2:4] + boxes[:, 4:6]])
        given = supervision.Detections(corners, confidence=boxes[:, 6], class_id=np.zeros(len(boxes), int))
        start = time.perf_counter()
        found = tracker.update(given)
        seconds += time.perf_counter() - start
        for (left, top, right, bottom), number in zip(found.xyxy, found.tracker_id if len(found) else []):
            if number >= 0:
                lines.append(f"{frame},{number + 1},{left},{top},{right - left},{bottom - top},1,-1,-1,-1\n")
    Path(out).write_text("".join(lines))
    return {"seconds": seconds}


def score(result: str, truth: str, frames: int, benchmark: str) -> dict[str, float]:
    path = Path(result)
    dataset = trackeval.datasets.MotChallenge2DBox(
        {
            "GT_LOC_FORMAT": truth,
            "TRACKERS_FOLDER": str(path.parent.parent),
            "TRACKERS_TO_EVAL": [path.parent.name],
            "TRACKER_SUB_FOLDER": "",
            "SKIP_SPLIT_FOL": True,
            "SEQ_INFO": {path.stem: frames},
            "BENCHMARK": benchmark,
        }
    )
    data = dataset.get_preprocessed_seq_data(dataset.get_raw_seq_data(path.parent.name, path.stem), "pedestrian")
    metrics = trackeval.metrics.HOTA(), trackeval.metrics.CLEAR(), trackeval.metrics.Identity()
    found = {name: float(np.mean(value)) for metric in metrics for name, value in metric.eval_sequence(data).items()}
    rates = ("HOTA", "DetA", "AssA", "DetRe", "DetPr", "AssRe", "AssPr", "LocA", "MOTA", "MOTP", "IDF1", "IDP", "IDR")
    return {name: 100 * found[name] for name in rates} | {name: found[name] for name in ("IDSW", "Frag", "MT", "ML")}


if __name__ == "__main__":
    with contextlib.redirect_stdout(None):
        answers = [{"track": track, "score": score}[request.pop("do")](**request) for request in json.load(sys.stdin)]
    print(json.dumps(answers))
