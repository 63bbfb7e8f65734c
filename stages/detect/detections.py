"""The extractor that runs any detector over a chunk of frames, and describes the appearance of each box."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import cv2
import numpy as np

from ..core.appearance import PATCH, Descriptor, cut_patches
from ..core.arrays import Arrays, Image, Ints, ranges
from ..core.footage import DeferredFrame, Footage, Frame, Size
from ..extract.blobs import blobs, coverage
from ..extract.foreground import ForegroundExtractor, Segmenter
from ..extract.quiet import quiet_keyframes
from ..extract.stillness import Stillness
from .detector import Boxes, FrameResults, SequenceDetector, StatefulDetector, WorkingFrame


@dataclass(frozen=True)
class DetectionExtractor:
    """The extractor of detections.

    Its results are `frame`, `boxes` in picture pixels, `score`, `label`, `cover`, `light`, `blob`, `moving` and each
    descriptor. A skipped frame gets the boxes of the last frame that was processed. `moving` is False in a frame where
    nothing changed.
    """

    detector: SequenceDetector
    foreground: ForegroundExtractor
    descriptors: Mapping[str, Descriptor]
    with_blobs: bool
    """Whether to record the foreground blob that each box lies on."""
    noise: float
    """The least standard deviation of brightness, in grey levels, by which changes are judged."""

    @property
    def size(self) -> Size:
        return self.foreground.size

    def needs(self, chunk: range) -> range:
        return range(chunk.start - self.detector.traits.warm_up, chunk.stop)

    def start(self, chunk: range) -> "_DetectionReader":
        skips = self.detector.traits.skips_still_frames
        stillness = Stillness(self.foreground.background.blind, self.noise) if skips else None
        return _DetectionReader(self, chunk, self.foreground.start(chunk), self.detector.start(), stillness)


@dataclass
class _DetectionReader:
    """Runs the detector over one chunk and collects its results."""

    task: DetectionExtractor
    chunk: range
    segmenter: Segmenter
    detector: StatefulDetector
    stillness: Stillness | None
    still: list[int] = field(default_factory=list)
    """The chunk's frames in which nothing changed."""
    skipped: list[int] = field(default_factory=list)
    """The still frames that were not given to the detector."""
    numbers: list[int] = field(default_factory=list)
    """The frames that the detector has answered for. Each list below has one entry for each of these frames."""
    found: list[Boxes] = field(default_factory=list)
    lights: list[float] = field(default_factory=list)
    patches: list[Image] = field(default_factory=list)
    blobs: list[Ints] = field(default_factory=list)

    def stand_ins(self, footage: Footage, within: range) -> dict[int, DeferredFrame]:
        if not self.stillness:
            return {}
        frames = range(max(self.task.needs(self.chunk).start, within.start), self.chunk.stop)
        # Looking no further than the next frame keeps the results independent of footage that is added later.
        known = range(within.start, min(frames.stop + 1, within.stop))
        return quiet_keyframes(footage, frames, known, self.task.foreground, self.stillness)

    def wants(self, frame: DeferredFrame) -> bool:
        if not self.stillness:
            return True
        is_wanted = self.stillness.needs_processing(frame, forced=frame.number == self.chunk.start)
        if frame.number in self.chunk and not self.stillness.has_changed:
            self.still.append(frame.number)
            self.skipped += [] if is_wanted else [frame.number]
        return is_wanted

    def feed(self, frame: Frame) -> None:
        self._record(self.detector.feed(WorkingFrame(frame, self.segmenter.segment)))

    def result(self) -> Arrays:
        self._record(self.detector.finish())
        task = self.task
        counts = [len(each.boxes) for each in self.found]
        frames = np.repeat(np.array(self.numbers, np.int64), counts)
        found = Boxes.joined(Boxes.none(), *self.found)
        patches = np.concatenate([np.zeros((0, *PATCH, 4), np.uint8), *self.patches])
        processed = {
            "boxes": found.boxes * np.tile(np.divide(task.foreground.picture, task.size), 2),
            "score": found.scores,
            "label": found.labels,
            "cover": found.cover,
            "light": np.repeat(np.array(self.lights), counts),
            "blob": np.concatenate([frames[:0], *self.blobs]),
            **{name: describe(patches) for name, describe in task.descriptors.items()},
        }
        every = np.union1d(self.numbers, self.skipped).astype(np.int64)
        sources = np.r_[-1, self.numbers][np.searchsorted(self.numbers, every, "right")]
        owners, rows = ranges(np.searchsorted(frames, sources), np.searchsorted(frames, sources, "right"))
        timing = {"frame": every[owners], "moving": ~np.isin(every[owners], self.still)}
        return timing | {name: values[rows] for name, values in processed.items()}

    def _record(self, results: FrameResults) -> None:
        """Store the detector's results for the frames that lie in the chunk, with each box's patch and blob."""
        masked = self.task.detector.traits.segments_every_frame
        for working, found in results:
            if working.frame.number not in self.chunk:
                continue
            self.numbers.append(working.frame.number)
            self.found.append(found)
            self.lights.append(cv2.mean(working.grey)[0])
            self.patches.append(cut_patches(working.frame.image, working.mask if masked else None, found.boxes))
            self.blobs.append(
                _blob_under(working, found) if self.task.with_blobs else np.zeros(len(found.boxes), np.int64)
            )


def _blob_under(working: WorkingFrame, found: Boxes) -> Ints:
    """Return the number, from 1, of the blob with the most pixels in each box, or 0 if the box holds no foreground."""
    labels, regions, _ = blobs(working.mask)
    return np.pad(coverage(labels, found.boxes, len(regions)), ((0, 0), (1, 0))).argmax(1)
