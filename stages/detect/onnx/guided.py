"""The network, run only when and where something has changed, with its boxes carried between by the pixels."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from ...core.arrays import Bools, Floats, Image, length
from ...core.boxes import area, centres, enclosing, ground_points, intersection, iou
from ...core.images import picture_at
from ...core.matching import best_matching
from ...extract.blobs import blobs, sums_in
from ...extract.object_size import MIN_BLOB_PIXELS
from ..candidates import with_blobs
from ..carrying import carried
from ..detector import NO_CLASS, SURE_SCORE, Answers, Boxes, Shot, Traits, Watcher
from ..motion.detector import MotionDetector
from .passes import Passes
from .tiles import Tiling

STEP_SIZES, STEP_QUANTILE = 0.45, 0.75
"""The network runs again when the boxes, up to that quantile, have moved so many of their sizes."""
LONGEST_SECONDS, MOST_WAITING = 0.4, 30
"""Or after so many seconds or frames."""
REVIEW_SECONDS = 1.0
"""While anything changes, it sees the whole view this often, since the foreground may miss an object."""
REVIEW_WEIGHT = 0.1
"""A box that has not changed then counts as this much of an object."""
CHANGED_LEVELS, CHANGED_SHARE = 12, 0.03
"""A box has changed if that share of its pixels differ by so many grey levels."""
SEEN_CHANCE = 0.3
"""A box that no pass had this chance of finding is held."""
HELD_SCORE = 0.7
"""What a box that is held, though it has changed, keeps of its score."""
SAME_OVERLAP = 0.35
CLAIM_MARGIN = 0.1
"""Of a box's sides: so much foreground around it is its own shadow, limb or load."""
IN_VIEW_SHARE = 0.4
LEAST_SHARPENING = 1.2
LEAST_SIDES = 0.7
"""A smaller blob may be part of an object with this share of the usual sides."""


@dataclass(frozen=True)
class GuidedNetwork:
    passes: Passes
    tiling: Tiling
    motion: MotionDetector
    picture_width: int
    windows: Floats | None
    """The user's own tiles."""
    traits: Traits

    def start(self) -> "_Watcher":
        return _Watcher(self, self.motion.start())

    def look(self, shot: Shot, expected: Boxes, changed: Bools, reviewing: bool) -> Boxes:
        """`expected` are the network's last boxes, carried to this shot."""
        windows = self.windows
        new, shares = self._unexplained(shot, expected)
        reviewing &= bool(len(new) or changed.any() or self.passes.settings.keep_static)
        if windows is None:
            weights = np.maximum(changed, REVIEW_WEIGHT * reviewing) * np.minimum(expected.scores / SURE_SCORE, 1) ** 2
            windows = self.tiling.plan(np.vstack([new, expected.boxes]), np.r_[shares, weights])
            windows = np.unique(np.vstack([windows, self.tiling.windows[: int(reviewing)]]), axis=0)
        seen = Boxes.none()
        if len(windows):
            seen = self.passes.over(self._sharp_picture(shot, windows), windows, self.tiling.view)
        is_kept = self.passes.is_wanted(seen.labels)
        if self.passes.settings.fuses:  # other things that move account for their own foreground
            is_kept |= self.passes.is_believed(seen.labels) & (seen.scores >= SURE_SCORE)
        seen = seen.where(is_kept)
        held = expected._replace(scores=expected.scores * np.where(changed, HELD_SCORE, 1))
        unseen = self.tiling.chances(windows, held.boxes).max(0, initial=0) < SEEN_CHANCE
        unseen &= iou(held.boxes[:, None], seen.boxes).max(1, initial=0) < SAME_OVERLAP
        return Boxes.joined(seen, held.where(unseen & (held.scores >= self.passes.settings.least_score)))

    def _sharp_picture(self, shot: Shot, windows: Floats) -> Image:
        """The frame with as many pixels as the closest of the windows has use for."""
        view = self.tiling.view
        factor = min(float(self.tiling.zoom_of(windows).max()), self.picture_width / view[0])
        if factor < LEAST_SHARPENING:
            return shot.frame.image
        return picture_at(shot.frame, (2 * round(view[0] * factor / 2), 2 * round(view[1] * factor / 2)))

    def _unexplained(self, shot: Shot, expected: Boxes) -> tuple[Floats, Floats]:
        """Boxes around the foreground that no box accounts for, and how much of an object each holds."""
        _, boxes, areas = blobs(_without(shot.mask, expected.boxes))
        boxes, areas = boxes[areas >= MIN_BLOB_PIXELS], areas[areas >= MIN_BLOB_PIXELS]
        size = self.motion.size
        usual = size.perspective.boxes(ground_points(boxes))
        sides = np.maximum(boxes[:, 2:], LEAST_SIDES * usual[:, 2:])
        new = np.hstack([centres(boxes) - sides / 2, sides])
        return new, np.minimum(areas / area(usual) / size.silhouette.mean(), 1)


@dataclass
class _Watcher:
    detector: GuidedNetwork
    motion: Watcher
    shots: list[Shot] = field(default_factory=list)
    """From the last that the network saw."""
    found: Boxes = field(default_factory=Boxes.none)
    """In the first of them."""
    paths: list[Floats] = field(default_factory=list)
    """Those boxes, carried to each."""
    reviewed: float = -np.inf

    def feed(self, shot: Shot) -> Answers:
        if self.shots:
            self.paths.append(carried(self.shots[-1].grey, shot.grey, self.paths[-1]))
        self.shots.append(shot)
        return self._look() if len(self.shots) == 1 or self._is_due() else []

    def finish(self) -> Answers:
        return self._look() if len(self.shots) > 1 else []

    def _is_due(self) -> bool:
        """Sooner than be late: the next frame would take them too far."""
        steps = len(self.shots) - 1
        seconds = self.shots[-1].frame.time - self.shots[0].frame.time
        moves = length(centres(self.paths[-1]) - centres(self.paths[0])) / np.sqrt(area(self.paths[0]))
        moved = np.quantile(moves, STEP_QUANTILE) if len(moves) else 0
        is_late = max(moved / STEP_SIZES, seconds / LONGEST_SECONDS) * (steps + 0.5) / steps > 1
        return is_late or steps >= MOST_WAITING or self.detector.passes.settings.every_frame

    def _look(self) -> Answers:
        first, shot = self.shots[0], self.shots[-1]
        expected = self.found._replace(boxes=self.paths[-1]) if self.paths else self.found
        kept = _in_view(expected.boxes, shot.grey) & (expected.labels != NO_CLASS)
        if reviewing := shot.frame.time >= self.reviewed + REVIEW_SECONDS:
            self.reviewed = shot.frame.time
        differs = (cv2.absdiff(first.grey, shot.grey) > CHANGED_LEVELS).view(np.uint8)
        changed = sums_in(differs, enclosing(self.found.boxes, expected.boxes)) > CHANGED_SHARE * area(expected.boxes)
        found = self.detector.look(shot, expected.where(kept), changed[kept], reviewing)
        if self.detector.traits.fusion:
            found = with_blobs(found, shot, self.motion)
        answers = [*self._between(found), (shot, found)]
        self.shots, self.found, self.paths = [shot], found, [found.boxes]
        return answers

    def _between(self, found: Boxes) -> Answers:
        """A box that is found again follows its pixels, corrected to meet it. Any other is carried half the way."""
        steps = len(self.shots) - 1
        if steps < 2:
            return []
        overlaps = iou(self.paths[-1][:, None], found.boxes)
        overlaps *= (self.found.labels == NO_CLASS)[:, None] == (found.labels == NO_CLASS)
        old, new = np.nonzero(overlaps > SAME_OVERLAP)
        chosen = best_matching(old, new, overlaps[old, new])
        old, new = old[chosen], new[chosen]
        lost = np.delete(np.arange(len(self.found.boxes)), old)
        arrived = found.where(np.delete(np.arange(len(found.boxes)), new))
        earlier, later = self.found.where(old), found.where(new)
        answers = []
        for step in range(steps - 1, 0, -1):
            shot, path, share = self.shots[step], self.paths[step], step / steps
            met = (later if share > 0.5 else earlier)._replace(
                boxes=path[old] + share * (later.boxes - self.paths[-1][old]),
                scores=earlier.scores + share * (later.scores - earlier.scores),
            )
            if share > 0.5:
                arrived = alone = arrived._replace(boxes=carried(self.shots[step + 1].grey, shot.grey, arrived.boxes))
            else:
                alone = self.found._replace(boxes=path).where(lost)
            answers.append((shot, Boxes.joined(met, alone.where(_in_view(alone.boxes, shot.grey)))))
        return answers[::-1]


def _without(mask: Image, boxes: Floats) -> Image:
    """The foreground that these boxes do not account for."""
    corners = np.hstack([boxes[:, :2] - CLAIM_MARGIN * boxes[:, 2:], boxes[:, :2] + (1 + CLAIM_MARGIN) * boxes[:, 2:]])
    rest = mask.copy()
    for left, top, right, bottom in np.maximum(np.rint(corners), 0).astype(int):
        rest[top:bottom, left:right] = 0
    return rest


def _in_view(boxes: Floats, image: Image) -> Bools:
    return intersection(boxes, np.array([0.0, 0, *image.shape[::-1]])) > IN_VIEW_SHARE * area(boxes)
