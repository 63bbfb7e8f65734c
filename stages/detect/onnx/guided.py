"""The network, run only when and where something has changed, with its boxes carried between by the pixels."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from ...core.arrays import Bools, Floats, Image, length
from ...core.boxes import area, centres, ground_points, intersection, iou
from ...core.matching import best_matching
from ...extract.blobs import blobs, sums_in
from ...extract.object_size import LEAST_PIXELS
from ..carrying import carried
from ..detector import NO_CLASS, Answers, Boxes, Shot, Traits
from ..fusion import Fusion
from .passes import Passes
from .survey import NetworkSurvey, sharp_picture
from .tiles import Tiling

STEP_SIZES, STEP_QUANTILE = 0.45, 0.75
"""The network runs again when the boxes, up to that quantile, have moved so many of their sizes."""
LONGEST_SECONDS, MOST_WAITING = 0.4, 30
"""Or after so many seconds or frames."""
REVIEW_SECONDS = 5.0
"""So often, it also looks at what stands, and wherever the survey found objects."""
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
PLACE_WEIGHT = 0.2
"""A place of the survey's counts as so many objects."""
LEAST_SIDES = 0.7
"""A smaller blob may be part of an object with this share of the usual sides."""


@dataclass(frozen=True)
class GuidedNetwork:
    passes: Passes
    tiling: Tiling
    survey: NetworkSurvey
    fusion: Fusion
    picture_width: int
    windows: Floats | None
    """The user's own tiles."""
    traits: Traits

    def start(self) -> "_Watcher":
        return _Watcher(self)

    def look(self, shot: Shot, expected: Boxes, changed: Bools, reviewing: bool) -> Boxes:
        """`expected` are the last boxes, carried to this shot."""
        windows = self.windows
        if windows is None:
            windows = self.tiling.plan(*self._worth_a_look(shot, expected, changed, reviewing), self.survey.half_size)
            if reviewing and not len(windows) and self.passes.settings.keep_static:
                windows = self.tiling.windows[:1]
        seen = Boxes.none()
        if len(windows):
            image = sharp_picture(shot.frame, self.tiling, windows, self.picture_width)
            seen = self.passes.over(image, windows, self.tiling.view)
        wanted = self.passes.is_wanted(seen.labels)
        held = expected._replace(scores=expected.scores * np.where(changed, HELD_SCORE, 1))
        unseen = self.tiling.chances(windows, held.boxes, self.survey.half_size).max(0, initial=0) < SEEN_CHANCE
        unseen &= iou(held.boxes[:, None], seen.boxes[wanted]).max(1, initial=0) < SAME_OVERLAP
        held = held.where(unseen & (held.labels != NO_CLASS) & (held.scores >= self.passes.settings.least_score))
        found = Boxes.joined(seen.where(wanted), held)
        if not self.passes.settings.fuses:
            return found
        others = seen.boxes[~wanted & self.passes.is_believed(seen.labels) & (seen.scores >= self.fusion.sure_score)]
        # What was wanted a moment ago is more likely misnamed than changed.
        others = others[iou(others[:, None], expected.boxes).max(1, initial=0) < SAME_OVERLAP]
        return self.fusion.fuse(shot.mask, found, others)

    def _worth_a_look(self, shot: Shot, expected: Boxes, changed: Bools, reviewing: bool) -> tuple[Floats, Floats]:
        """Boxes, and how many objects each counts as: what has changed, and foreground that no box accounts for."""
        _, boxes, areas = blobs(_without(shot.mask, expected.boxes))
        boxes, areas = boxes[areas >= LEAST_PIXELS], areas[areas >= LEAST_PIXELS]
        size = self.fusion.motion.size
        usual = size.perspective.boxes(ground_points(boxes))
        sides = np.maximum(boxes[:, 2:], LEAST_SIDES * usual[:, 2:])
        new = np.hstack([centres(boxes) - sides / 2, sides])
        parts = [
            (new, np.minimum(areas / area(usual) / size.silhouette.mean(), 1)),
            (expected.boxes, (changed | reviewing) * np.minimum(expected.scores / self.fusion.sure_score, 1)),
        ]
        if reviewing and (len(new) or len(expected.boxes) or self.passes.settings.keep_static):
            parts.append((self.survey.places, np.full(len(self.survey.places), PLACE_WEIGHT)))
        boxes, weights = map(np.concatenate, zip(*parts))
        return boxes[weights > 0], weights[weights > 0]


@dataclass
class _Watcher:
    detector: GuidedNetwork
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
        expected = expected.where(_in_view(expected.boxes, shot.grey))
        if reviewing := shot.frame.time >= self.reviewed + REVIEW_SECONDS:
            self.reviewed = shot.frame.time
        differs = (cv2.absdiff(first.grey, shot.grey) > CHANGED_LEVELS).view(np.uint8)
        changed = sums_in(differs, expected.boxes) > CHANGED_SHARE * area(expected.boxes)
        found = self.detector.look(shot, expected, changed, reviewing)
        answers = [*self._between(found), (shot, found)]
        self.shots, self.found, self.paths = [shot], found, [found.boxes]
        return answers

    def _between(self, found: Boxes) -> Answers:
        """A box that is found again follows its pixels, corrected to meet it. Any other is carried half the way."""
        steps = len(self.shots) - 1
        if steps < 2:
            return []
        overlaps = iou(self.paths[-1][:, None], found.boxes)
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
