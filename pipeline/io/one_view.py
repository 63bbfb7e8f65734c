"""Keeping a recording in its first camera view throughout.

Where the camera was re-aimed, frames are registered to the first view. Footage of another view counts as unfilmed.
"""

import logging
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...stages.core.arrays import Bools, Floats, Image, Ints
from ...stages.core.boxes import corners, from_corners
from ...stages.core.footage import DeferredFrame, Footage, Frame, Size, deferred_frames, packet_sizes, with_longer_side
from ...stages.core.table import POINT, Table, boxes_of, has_boxes, points_of, with_boxes
from ...stages.core.timeline import Interval, frame_durations, longest
from ...stages.extract.view_changes import REGISTERED_PIXELS, Stretch, reaiming_homography, view_changes
from ...stages.extract.views import coverage_of, displacement_of, mapped, warped_onto
from ..storage.fingerprints import digest
from .formats.joined import Joined, Part
from .formats.video.hints import view_change_candidates
from .formats.video.reader import Video
from .recording import Recording

log = logging.getLogger(__name__)

CHECK_INTERVAL_SECONDS = 8.0
"""The view is checked about this often, and also wherever a video's packets hint at a change."""
MARGIN_SIZE = (16, 12)
"""The size of the picture that fills in what a re-aimed camera no longer sees. It is too small to show anyone."""
MAX_REPORTED_CHANGES = 5
"""The most changes of view of each kind that warnings describe one by one."""
MIN_REPORTED_UNSEEN_SHARE = 0.01
"""A warning mentions the part of the first view that is no longer seen only if it is at least this share."""


class RegisteredFootage:
    """Footage whose frames are warped onto its first view. Frames of another view are skipped, without renumbering."""

    def __init__(self, whole: Footage, stretches: Sequence[Stretch], margin: Image) -> None:
        self.whole, self.stretches, self._margin = whole, stretches, margin
        self.size, self.times = whole.size, whole.times
        self._starts = [stretch.frames.start for stretch in stretches]

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        return map(self._warped, self.whole.frames(self._shown(numbers), size))

    def deferred_frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[DeferredFrame]:
        for each in deferred_frames(self.whole, self._shown(numbers), size or self.size):
            yield DeferredFrame.of(self._warped(each.draw())) if self._stretch_at(each.number) else each

    def sample(self, span: range, count: int, size: Size) -> list[Frame]:
        shown = self._shown(span)
        frames = self.whole.sample(span, min(count * len(span) // max(len(shown), 1), 4 * count), size)
        frames = [frame for frame in frames if self._shown([frame.number])]
        return list(map(self._warped, frames)) or list(self.frames(shown[:: max(len(shown) // count, 1)], size))

    def packet_sizes(self, frames: range) -> tuple[Ints, Bools]:
        return packet_sizes(self.whole, frames)

    def _stretch_at(self, number: int) -> Stretch | None:
        stretch = self.stretches[bisect_right(self._starts, number) - 1]
        return stretch if number in stretch.frames else None

    def _shown(self, numbers: Sequence[int]) -> list[int]:
        return [each for each in numbers if not (stretch := self._stretch_at(each)) or stretch.matrix is not None]

    def _warped(self, frame: Frame) -> Frame:
        if not (stretch := self._stretch_at(frame.number)) or stretch.matrix is None:
            return frame
        warp, redraw = partial(warped_onto, matrix=stretch.matrix, behind=self._margin), frame.redraw
        return frame._replace(image=warp(frame.image), redraw=redraw and (lambda size: warp(redraw(size))))


def as_filmed(footage: Footage) -> Footage:
    """Return the underlying footage, without any registration."""
    return as_filmed(footage.whole) if isinstance(footage, RegisteredFootage) else footage


def parts_of(footage: Footage) -> list[Part]:
    """Return the video files of the footage. A folder of images has none."""
    footage = as_filmed(footage)
    if isinstance(footage, Joined):
        return list(footage.parts)
    return [Part(footage, 0.0)] if isinstance(footage, Video) else []


def has_warped_frames(footage: Footage) -> bool:
    """Return whether any frames are warped, and so differ from those in the files."""
    return isinstance(footage, RegisteredFootage) and any(each.matrix is not None for each in footage.stretches)


def in_one_view(recording: Recording) -> Recording:
    """Find the changes of view, warn of each, and register the footage and the user's detections to the first view."""
    footage, frames = recording.footage, recording.frames
    if not footage or not (stretches := view_changes(footage, _frames_to_check(footage, frames), frames)):
        return recording
    return _with_changes(recording, footage, stretches)


def first_picture(recording: Recording) -> Image | None:
    """Return the first frame at the size used for registration, or None if the recording has no footage."""
    footage = recording.footage
    frames = footage.frames(recording.frames, with_longer_side(footage.size, REGISTERED_PIXELS)) if footage else ()
    return next((frame.image for frame in frames), None)


def in_view_of(recording: Recording, reference: Image | None) -> Recording:
    """Register a recording to `reference`, an earlier picture from the same camera, if that was re-aimed since."""
    if (
        reference is None
        or (picture := first_picture(recording)) is None
        or (matrix := reaiming_homography(picture, reference)) is None
    ):
        return recording
    footage = recording.need_footage("Registration")
    return _with_changes(replace(recording, is_in_one_view=False), footage, [Stretch(recording.frames, matrix)])


def _with_changes(recording: Recording, footage: Footage, stretches: Sequence[Stretch]) -> Recording:
    """Apply changes of view to the recording's footage, rows, timeline and fingerprints."""
    frames = recording.frames
    ends = footage.times + frame_durations(footage.times)
    seconds = [(round(footage.times[each.frames[0]], 3), round(ends[each.frames[-1]], 3)) for each in stretches]
    _warn(recording, footage, stretches, seconds)
    margin = next(footage.frames(replace(recording, changes=tuple(stretches)).held(frames)[0], MARGIN_SIZE)).image
    described = [(each.frames, None if each.matrix is None else each.matrix.round(4).tolist()) for each in stretches]
    files = [
        file._replace(fingerprint=digest(file.fingerprint, [each for each in described if each[0].start < file.stop]))
        if stretches[0].frames.start < file.stop
        else file
        for file in recording.files
    ]
    moving = partial(_in_first_view, stretches=stretches, size=None if recording.is_in_one_view else footage.size)
    return replace(
        recording.with_rows(recording.rows and recording.rows.mapped(moving)),
        footage=RegisteredFootage(footage, stretches, margin),
        timeline=recording.timeline.without([span for span, each in zip(seconds, stretches) if each.matrix is None]),
        fingerprint=digest(recording.fingerprint, described),
        files=tuple(files),
        changes=(*recording.changes, *stretches),
    )


def _frames_to_check(footage: Footage, frames: range) -> Ints:
    """Return the frames to check for a change of view: frame 0, and those of `frames` that are cheap or suspect."""
    if parts := parts_of(footage):
        edges = np.cumsum([0, *(len(part.video.times) - part.skipped for part in parts)])
        telling = (view_change_candidates(part.video, CHECK_INTERVAL_SECONDS) - part.skipped for part in parts)
        numbers = np.concatenate([edge + own.clip(0) for edge, own in zip(edges, telling)])
    else:
        numbers = np.unique(footage.times // CHECK_INTERVAL_SECONDS, return_index=True)[1]
    return np.unique(np.r_[0, frames.start, numbers[(numbers >= frames.start) & (numbers < frames.stop)]])


def _in_first_view(table: Table, stretches: Sequence[Stretch], size: Size | None) -> Table:
    """Drop the rows of other views. If `size` is given, map the rows of re-aimed stretches into the first view."""
    for stretch in stretches:
        is_within = table["frame"].between(stretch.frames.start, stretch.frames.stop, "left").to_numpy()
        if stretch.matrix is None:
            table = table[~is_within].reset_index(drop=True)
        elif size and has_boxes(table):
            boxes = boxes_of(table).copy()
            low, high = (_mapped(each, stretch.matrix, size) for each in np.hsplit(corners(boxes[is_within]), 2))
            boxes[is_within] = from_corners(low, high)
            table = with_boxes(table, boxes)
        elif size:
            points = np.where(is_within[:, None], _mapped(points_of(table), stretch.matrix, size), points_of(table))
            table = table.assign(**dict(zip(POINT, points.T)))
    return table


def _mapped(points: Floats, matrix: Floats, size: Size) -> Floats:
    return mapped(points / size, matrix) * size


def _warn(recording: Recording, footage: Footage, stretches: Sequence[Stretch], seconds: Sequence[Interval]) -> None:
    parts, describe = parts_of(footage), recording.timeline.describe

    def place(start: float, end: float) -> str:
        files: list[Path] = [
            part.video.path for part in parts if part.offset + part.video.times[part.skipped] <= start + 1e-3
        ]
        return f"from {describe(start)} to {describe(end)}" + (f", in {files[-1].name}" if len(parts) > 1 else "")

    reaimed = [(each.matrix, span) for each, span in zip(stretches, seconds) if each.matrix is not None]
    for matrix, span in reaimed[:MAX_REPORTED_CHANGES]:
        unseen = 1 - coverage_of(matrix)
        log.warning(
            "The camera of %s was aimed anew, by %.0f%% of the picture, %s. It is laid over the first view%s.",
            recording.path,
            100 * displacement_of(matrix),
            place(*span),
            f"; nothing is counted in the {unseen:.0%} of it that is no longer seen"
            * (unseen >= MIN_REPORTED_UNSEEN_SHARE),
        )
    if others := [span for span, each in zip(seconds, stretches) if each.matrix is None]:
        named = longest(others, MAX_REPORTED_CHANGES)
        more = f"; and at {len(others) - len(named)} other times" if len(others) > len(named) else ""
        log.warning(
            "%s shows another view %s%s. That counts as unfilmed, unless you --set input.check_view=false.",
            recording.path,
            "; ".join(place(*span) for span in named),
            more,
        )
