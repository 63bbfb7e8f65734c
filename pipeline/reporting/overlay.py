"""Draws tracks, forecasts and anomalies on video frames."""

import cv2
import numpy as np

from ...stages.core.arrays import Floats, Image, Ints
from ...stages.core.footage import Frame, Size
from ...stages.core.prior import VELOCITY_WINDOW, best_guess
from ...stages.core.table import Table, boxes_of, by_track, points_of, velocities
from ...stages.learn.scene import Scene
from .plots import COLOURS

PALETTE = [tuple(bytes.fromhex(each[1:])[::-1]) for each in COLOURS]
"""The colours of tracks, in BGR."""
TRAIL_SECONDS = 2.5
"""The length of the trail that is drawn behind each object."""
FORECAST_SECONDS = np.array([0.5, 1.0, 1.5, 2.0])
"""The horizons at which forecast dots are drawn."""
WHITE = (255, 255, 255)

Colour = tuple[int, int, int]
PIXELS_PER_LINE_WEIGHT = 600
"""Lines get one unit thicker for every this many pixels of the picture's longer side."""


class Overlay:
    """Draws tracks on frames. Detected parts of a track are solid, and filled parts are dashed."""

    def __init__(self, tracks: Table, size: Size, scene: Scene | None = None, events: Table | None = None) -> None:
        """Prepare `tracks`, which are in order of frame. With a `scene`, forecasts are drawn as dots."""
        self.scene = scene
        self.events = events
        self.prior = scene.prior("auto") if scene else None
        known = by_track(tracks.assign(row=np.arange(len(tracks))))
        self.velocities = np.full((len(tracks), 2), np.nan)
        self.velocities[known["row"]] = velocities(known, VELOCITY_WINDOW)
        self.frames, self.times = tracks["frame"].to_numpy(), tracks["time"].to_numpy()
        self.ids, self.filled = tracks["track_id"].fillna(-1).to_numpy(np.int64), tracks["filled"].to_numpy()
        self.points = points_of(tracks)
        self.boxes = boxes_of(tracks)
        self.weight = max(round(max(size) / PIXELS_PER_LINE_WEIGHT), 1)

    def draw(self, frame: Frame) -> Frame:
        image = frame.image.copy()
        start, stop = np.searchsorted(self.frames, [frame.number, frame.number + 1])
        recent = np.arange(np.searchsorted(self.times, frame.time - TRAIL_SECONDS), stop)
        self._forecasts(image, np.arange(start, stop))
        for row in range(start, stop):
            colour = PALETTE[self.ids[row] % len(PALETTE)]
            if self.ids[row] >= 0:
                trail = recent[self.ids[recent] == self.ids[row]]
                pieces = np.stack([self.points[trail[:-1]], self.points[trail[1:]]], 1)
                self._segments(image, pieces[~self.filled[trail[1:]] | (self.frames[trail[1:]] % 2 == 0)], colour)
            self._mark(image, row, colour)
        self._anomalies(image, frame.number, np.arange(start, stop))
        return frame._replace(image=image)

    def _forecasts(self, image: Image, rows: Ints) -> None:
        if self.scene and self.prior:
            rows = np.repeat(rows[np.isfinite(self.velocities[rows, 0])], len(FORECAST_SECONDS))
            states = self.scene.perspective.states(self.points[rows], self.velocities[rows], self.times[rows])
            guesses = best_guess(self.prior, states, np.resize(FORECAST_SECONDS, len(rows)))
            for row, point in zip(rows, _pixels(guesses).tolist()):
                cv2.circle(image, point, self.weight + 2, (0, 0, 0), -1, cv2.LINE_AA)
                cv2.circle(image, point, self.weight + 1, PALETTE[self.ids[row] % len(PALETTE)], -1, cv2.LINE_AA)

    def _anomalies(self, image: Image, number: int, rows: Ints) -> None:
        """Outline and label the anomalies that are under way in the frame `number`, whose tracks' rows are `rows`."""
        if self.events is not None:
            now = self.events[(self.events["first_frame"] <= number) & (number <= self.events["last_frame"])]
            for event in now.fillna({"track_id": -2}).itertuples():
                box = np.array(
                    [event.x - 20 * self.weight, event.y - 40 * self.weight, 40 * self.weight, 40 * self.weight]
                )
                for row in rows[(self.ids[rows] == event.track_id) & np.isfinite(self.boxes[rows, 0])]:
                    box = self.boxes[row] + 5 * self.weight * np.array([-1, -1, 2, 2])
                self._outline(image, box, WHITE)
                self._label(image, f"! {event.reason}", box[:2] + np.array([0, box[3] + 16 * self.weight]), WHITE)

    def _mark(self, image: Image, row: int, colour: Colour) -> None:
        """Draw one row's box, or a small square if it has no box, and its track id."""
        box = self.boxes[row]
        if np.isnan(box[0]):
            box = np.r_[self.points[row] - 3 * self.weight, 6 * self.weight, 6 * self.weight]
        self._outline(image, box, colour, self.filled[row])
        if self.ids[row] >= 0:
            self._label(image, str(self.ids[row]), box[:2], colour)

    def _outline(self, image: Image, box: Floats, colour: Colour, dashed: bool = False) -> None:
        corners = box[:2] + box[2:] * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
        shares = np.linspace(0, 1, 10).reshape(5, 2) if dashed else np.array([[0.0, 1.0]])
        sides = corners[:-1, None, None] + np.diff(corners, axis=0)[:, None, None] * shares[..., None]
        self._segments(image, sides.reshape(-1, 2, 2), colour)

    def _segments(self, image: Image, segments: Floats, colour: Colour) -> None:
        cv2.polylines(image, list(_pixels(segments)), False, colour, self.weight + 1, cv2.LINE_AA)

    def _label(self, image: Image, text: str, corner: Floats, colour: Colour) -> None:
        scale = 0.2 + 0.2 * self.weight
        (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, scale, 1)
        left, top = np.maximum(_pixels(corner), (0, height + 4)).tolist()
        cv2.rectangle(image, (left, top - height - 4), (left + width + 3, top), colour, -1)
        cv2.putText(image, text, (left + 2, top - 2), cv2.FONT_HERSHEY_SIMPLEX, scale, (0, 0, 0), 1, cv2.LINE_AA)


def _pixels(points: Floats) -> Floats:
    return np.clip(np.rint(points), -(2**14), 2**14).astype(np.int32)
