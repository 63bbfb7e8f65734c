"""Running the network only on keyframes and where something has changed, and carrying its boxes by optical flow."""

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
from ..detector import NO_CLASS, SURE_SCORE, Boxes, FrameResults, StatefulDetector, Traits, WorkingFrame
from ..motion.detector import MotionDetector
from .inference import TiledInference
from .tiles import Tiling

KEYFRAME_MOVE_SIZES = 0.45
"""The network runs again when the boxes have moved this many times their size since the last keyframe."""
KEYFRAME_MOVE_QUANTILE = 0.75
"""The boxes' movement is this quantile of their individual movements."""
MAX_KEYFRAME_SECONDS = 0.4
"""The next keyframe is due after this long, however little the boxes move."""
MAX_PENDING_FRAMES = 30
"""The next keyframe is due after this many frames at the latest."""
FULL_SCAN_SECONDS = 1.0
"""While anything changes, the network sees the whole frame this often, because the foreground may miss an object."""
UNCHANGED_BOX_WEIGHT = 0.1
"""When tiles are chosen for a full scan, an unchanged box counts as this share of an object."""
CHANGED_LEVELS = 12
"""A pixel has changed if it differs between two keyframes by more than this many grey levels."""
CHANGED_SHARE = 0.03
"""A box has changed if the changed pixels along its way exceed this share of its area."""
MIN_SEARCH_CHANCE = 0.3
"""A box that is not found again is kept if no tile had at least this chance of finding it."""
HELD_SCORE_DECAY = 0.7
"""The factor on the score of a box that has changed, but is kept without being found again."""
KEYFRAME_MATCH_IOU = 0.35
"""A carried box and a new detection can be the same object if their IoU exceeds this."""
CLAIM_MARGIN = 0.1
"""Foreground within this share of a box's sides around it is the object's own shadow, limb or load."""
IN_VIEW_SHARE = 0.4
"""A carried box is dropped unless more than this share of it is inside the picture."""
MIN_REDRAW_FACTOR = 1.2
"""The frame is converted again at a higher resolution only if that is at least this many times the working one."""
MIN_SIDE_SHARE = 0.7
"""An unexplained blob may be only part of an object, so its box is grown to this share of the expected sides."""


@dataclass(frozen=True)
class GuidedNetwork:
    """The network detector, which chooses its keyframes and tiles from the foreground and from its previous boxes."""

    inference: TiledInference
    tiling: Tiling
    motion: MotionDetector
    picture_width: int
    windows: Floats | None
    """The fixed tiles that `detector.tiles` asks for, or None to choose tiles at each keyframe."""
    traits: Traits

    def start(self) -> "_GuidedState":
        return _GuidedState(self, self.motion.start())

    def detect(self, working: WorkingFrame, expected: Boxes, changed: Bools, full_scan: bool) -> Boxes:
        """Run the network on a keyframe. Return its boxes, and the expected boxes that no tile could have found.

        `expected` holds the previous keyframe's boxes, carried to this frame, and `changed` says which of them have
        changed. `full_scan` says whether a pass over the whole frame is due.
        """
        windows = self.windows
        new, shares = self._unexplained(working, expected)
        full_scan &= bool(len(new) or changed.any() or self.inference.settings.keep_static)
        if windows is None:
            weights = (
                np.maximum(changed, UNCHANGED_BOX_WEIGHT * full_scan) * np.minimum(expected.scores / SURE_SCORE, 1) ** 2
            )
            windows = self.tiling.plan(np.vstack([new, expected.boxes]), np.r_[shares, weights])
            windows = np.unique(np.vstack([windows, self.tiling.windows[: int(full_scan)]]), axis=0)
        seen = Boxes.none()
        if len(windows):
            seen = self.inference.detect(self._detailed_image(working, windows), windows, self.tiling.working_size)
        is_kept = self.inference.is_wanted(seen.labels)
        if self.inference.settings.fuses:  # keep boxes of other moving things, to account for their foreground
            is_kept |= self.inference.is_plausible(seen.labels) & (seen.scores >= SURE_SCORE)
        seen = seen.where(is_kept)
        held = expected._replace(scores=expected.scores * np.where(changed, HELD_SCORE_DECAY, 1))
        not_searched = self.tiling.chances(windows, held.boxes).max(0, initial=0) < MIN_SEARCH_CHANCE
        not_searched &= iou(held.boxes[:, None], seen.boxes).max(1, initial=0) < KEYFRAME_MATCH_IOU
        return Boxes.joined(seen, held.where(not_searched & (held.scores >= self.inference.settings.least_score)))

    def _detailed_image(self, working: WorkingFrame, windows: Floats) -> Image:
        """Return the frame at the resolution that the most magnified of the windows can use."""
        working_size = self.tiling.working_size
        factor = min(float(self.tiling.zoom_of(windows).max()), self.picture_width / working_size[0])
        if factor < MIN_REDRAW_FACTOR:
            return working.frame.image
        return picture_at(
            working.frame, (2 * round(working_size[0] * factor / 2), 2 * round(working_size[1] * factor / 2))
        )

    def _unexplained(self, working: WorkingFrame, expected: Boxes) -> tuple[Floats, Floats]:
        """Return boxes around the foreground that no expected box accounts for, and the share of an object in each."""
        _, boxes, areas = blobs(_without(working.mask, expected.boxes))
        boxes, areas = boxes[areas >= MIN_BLOB_PIXELS], areas[areas >= MIN_BLOB_PIXELS]
        size = self.motion.size
        usual = size.perspective.boxes(ground_points(boxes))
        sides = np.maximum(boxes[:, 2:], MIN_SIDE_SHARE * usual[:, 2:])
        new = np.hstack([centres(boxes) - sides / 2, sides])
        return new, np.minimum(areas / area(usual) / size.silhouette.mean(), 1)


@dataclass
class _GuidedState:
    """The network detector's state in one chunk. It holds frames back until the next keyframe has been detected."""

    detector: GuidedNetwork
    motion: StatefulDetector
    pending: list[WorkingFrame] = field(default_factory=list)
    """The last keyframe, and the frames since."""
    found: Boxes = field(default_factory=Boxes.none)
    """The boxes of the last keyframe."""
    paths: list[Floats] = field(default_factory=list)
    """The last keyframe's boxes, carried to each pending frame."""
    last_full_scan: float = -np.inf

    def feed(self, working: WorkingFrame) -> FrameResults:
        if self.pending:
            self.paths.append(carried(self.pending[-1].grey, working.grey, self.paths[-1]))
        self.pending.append(working)
        return self._run_keyframe() if len(self.pending) == 1 or self._is_due() else []

    def finish(self) -> FrameResults:
        return self._run_keyframe() if len(self.pending) > 1 else []

    def _is_due(self) -> bool:
        """Return whether to run the network now, before the boxes drift too far to be matched.

        Movement and time are extrapolated by half a frame, so that the keyframe is the frame nearest to the limit.
        """
        steps = len(self.pending) - 1
        seconds = self.pending[-1].frame.time - self.pending[0].frame.time
        moves = length(centres(self.paths[-1]) - centres(self.paths[0])) / np.sqrt(area(self.paths[0]))
        moved = np.quantile(moves, KEYFRAME_MOVE_QUANTILE) if len(moves) else 0
        is_late = max(moved / KEYFRAME_MOVE_SIZES, seconds / MAX_KEYFRAME_SECONDS) * (steps + 0.5) / steps > 1
        return is_late or steps >= MAX_PENDING_FRAMES or self.detector.inference.settings.every_frame

    def _run_keyframe(self) -> FrameResults:
        """Detect on the newest pending frame, and return the results of all the frames since the last keyframe."""
        first, working = self.pending[0], self.pending[-1]
        expected = self.found._replace(boxes=self.paths[-1]) if self.paths else self.found
        kept = _in_view(expected.boxes, working.grey) & (expected.labels != NO_CLASS)
        if full_scan := working.frame.time >= self.last_full_scan + FULL_SCAN_SECONDS:
            self.last_full_scan = working.frame.time
        differs = (cv2.absdiff(first.grey, working.grey) > CHANGED_LEVELS).view(np.uint8)
        changed = sums_in(differs, enclosing(self.found.boxes, expected.boxes)) > CHANGED_SHARE * area(expected.boxes)
        found = self.detector.detect(working, expected.where(kept), changed[kept], full_scan)
        if self.detector.traits.fusion:
            found = with_blobs(found, working, self.motion)
        results = [*self._interpolated(found), (working, found)]
        self.pending, self.found, self.paths = [working], found, [found.boxes]
        return results

    def _interpolated(self, found: Boxes) -> FrameResults:
        """Return the boxes of the frames between the last keyframe and the new one, whose boxes are `found`.

        A box that is in both keyframes follows its optical flow, corrected linearly to end on its new detection. A box
        that is in only one is carried from that keyframe to the middle of the interval.
        """
        steps = len(self.pending) - 1
        if steps < 2:
            return []
        overlaps = iou(self.paths[-1][:, None], found.boxes)
        overlaps *= (self.found.labels == NO_CLASS)[:, None] == (found.labels == NO_CLASS)
        old, new = np.nonzero(overlaps > KEYFRAME_MATCH_IOU)
        chosen = best_matching(old, new, overlaps[old, new])
        old, new = old[chosen], new[chosen]
        lost = np.delete(np.arange(len(self.found.boxes)), old)
        arrived = found.where(np.delete(np.arange(len(found.boxes)), new))
        earlier, later = self.found.where(old), found.where(new)
        results = []
        for step in range(steps - 1, 0, -1):
            working, path, share = self.pending[step], self.paths[step], step / steps
            matched = (later if share > 0.5 else earlier)._replace(
                boxes=path[old] + share * (later.boxes - self.paths[-1][old]),
                scores=earlier.scores + share * (later.scores - earlier.scores),
            )
            if share > 0.5:
                arrived = alone = arrived._replace(
                    boxes=carried(self.pending[step + 1].grey, working.grey, arrived.boxes)
                )
            else:
                alone = self.found._replace(boxes=path).where(lost)
            results.append((working, Boxes.joined(matched, alone.where(_in_view(alone.boxes, working.grey)))))
        return results[::-1]


def _without(mask: Image, boxes: Floats) -> Image:
    """Return the mask with these boxes, and a margin around each, cleared."""
    corners = np.hstack([boxes[:, :2] - CLAIM_MARGIN * boxes[:, 2:], boxes[:, :2] + (1 + CLAIM_MARGIN) * boxes[:, 2:]])
    rest = mask.copy()
    for left, top, right, bottom in np.maximum(np.rint(corners), 0).astype(int):
        rest[top:bottom, left:right] = 0
    return rest


def _in_view(boxes: Floats, image: Image) -> Bools:
    return intersection(boxes, np.array([0.0, 0, *image.shape[::-1]])) > IN_VIEW_SHARE * area(boxes)
