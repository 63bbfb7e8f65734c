"""A video file as `Footage`. Random access gives exactly the frames that sequential decoding gives."""

import logging
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import chain, dropwhile, islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple, Self

import av
import numpy as np
from av.video.frame import PictureType
from av.video.reformatter import VideoReformatter
from joblib import Parallel, delayed

from .....stages.core.arrays import Array, Bools, Floats, Image, Ints, spaced
from .....stages.core.errors import SceneMotionError
from .....stages.core.footage import DeferredFrame, Frame, Size
from .....stages.core.threads import in_threads, spare_threads
from .....stages.core.timeline import elapsed, frame_durations
from ...limits import check_frame_size
from ..levels import LEVEL_SAMPLES, Levels
from ..names import rate_in_name
from .decoder_pool import DecoderPool
from .metadata import StatedStart, announced_frames, orientation, stated_start, tags_of
from .order import MAX_REORDERED_FRAMES, DisplayOrder
from .packets import PacketIndex, decode, demux, open_container
from .timestamps import Stamps, has_no_timestamps, rising_times

log = logging.getLogger(__name__)

MAX_RAW_RATE = 240
"""The highest believable frame rate of a raw stream. A higher stated rate is its clock's tick rate."""
MISSING_SHARE = 0.01
"""The share of the frames announced by a header that may be missing without a warning."""
SEEK_COST_FRAMES = 8
"""A seek takes about as long as decoding this many frames."""
SAMPLE_STEP_SECONDS = 1.0
"""Frames that are this far apart differ enough to serve as separate samples."""
SKIM_SPARSITY = 4
"""When less than one frame in this many is sampled, the decoder may skip non-reference frames."""
UNFILTERED_SHRINKAGE = 3
"""Scaling down by this factor hides block artefacts, so the decoder may skip its loop filter."""
FAR_FROM_KEY_FRAMES = 600
"""A decoder that is more than this many frames past a keyframe is kept open for later reads."""
KEYS_TRIED = 4
"""The number of earlier keyframes from which a read is tried, before it starts at the beginning of the file."""
THREADED_PIXELS = 320 * 240
"""The smallest frame that is decoded with threads. Handing a smaller one to a thread costs more than decoding it."""
PLANAR_8_BIT_FORMATS = ("yuv420p", "yuv422p", "yuv444p", "yuvj420p", "yuvj422p", "yuvj444p")
"""The planar pixel formats with 8 bits per sample, whose planes can be used directly as grey images."""

NumberedFrames = Generator[tuple[int, Any], None, None]
"""A running decoder, which yields (frame number, PyAV frame) pairs."""

_paused_decoders = DecoderPool[NumberedFrames]()


class UnreadableVideo(SceneMotionError):
    """An empty or broken video file. In a folder of videos, such a file is skipped."""


class Shortcuts(NamedTuple):
    """The shortcuts that a decoder may take. Both affect only non-reference frames."""

    skip_nonreference: bool = False
    skip_loop_filter: bool = False


@dataclass(frozen=True)
class Video:
    """An indexed video file. It holds no open handle, and each read opens the file or resumes a paused decoder."""

    index: PacketIndex
    order: DisplayOrder
    times: Floats
    size: Size
    """The width and height in pixels, after rotation."""
    quarter_turns: int
    is_mirrored: bool
    """Whether the picture is flipped left to right before it is rotated."""
    pixel_aspect: Fraction
    """A pixel's width divided by its height, after rotation."""
    start: StatedStart
    levels: Levels | None = None
    """The mapping to 8 bits, for grey video with a greater bit depth."""

    @property
    def path(self) -> Path:
        return self.index.path

    @cached_property
    def duration(self) -> float:
        """The time in seconds from the start of the video to the end of its last frame."""
        return float(self.times[-1] + (frame_durations(self.times)[-1] or 1.0))

    @classmethod
    def open(cls, path: Path, fps: float | None = None) -> Self:
        try:
            return cls._open(path, fps)
        except (av.FFmpegError, EOFError) as error:
            reason = getattr(error, "strerror", None) if path.stat().st_size else "it is empty"
            raise UnreadableVideo(f"{path} is not a video that can be read ({reason}).") from None

    @classmethod
    def _open(cls, path: Path, fps: float | None) -> Self:
        with open_container(path.absolute()) as container:
            if not container.streams.video or container.streams.video[0].codec_context is None:
                raise UnreadableVideo(f"{path} holds no video stream that can be decoded.")
            stream = container.streams.video[0]
            context = stream.codec_context
            check_frame_size((context.width, context.height), path)
            frames = decode(context, enumerate(demux(container)))
            if (first := next(frames, None)) is None:
                raise UnreadableVideo(f"{path} holds no frame that can be decoded.")
            may_reorder = bool(context.has_b_frames)
            opening = [first.pts, *(each.pts for each in islice(frames, MAX_REORDERED_FRAMES if may_reorder else 2))]
            stated_rate, guessed_rate = _fraction(context.framerate), _fraction(stream.guessed_rate)
            tick = _fraction(stream.time_base)
            aspect = _fraction(stream.sample_aspect_ratio) or _fraction(context.sample_aspect_ratio) or Fraction(1)
            tags = tags_of(container)
        with open_container(path.absolute()) as container:
            index = PacketIndex.read(path.absolute(), container)
            promised = announced_frames(container, index)
        if promised > len(index) * (1 + MISSING_SHARE) + 1:
            log.warning("%s holds %d of the %d frames that its header promises.", path, len(index), promised)
        # The decoder outputs one frame for each pair of fields, so its frames skip some packet rows.
        has_fields = first.interlaced_frame and stated_rate and tick and np.ptp(opening) > 1.5 * (len(opening) - 1)
        second_fields = index.second_fields(float(1 / (stated_rate * tick)) if has_fields else 0)
        order = DisplayOrder.of(index, Stamps.of(index, float(tick)), opening, may_reorder, second_fields)
        if has_no_timestamps(index):
            guessed_rate = Fraction(rate_in_name(path) or stated_rate * (stated_rate <= MAX_RAW_RATE))
        times = _times(order.stamps, fps, float(guessed_rate), path)
        turns, is_mirrored = orientation(first)
        size, aspect = ((first.height, first.width), 1 / aspect) if turns % 2 else ((first.width, first.height), aspect)
        start = stated_start(index, tags, order.stamps[0], times[-1])
        video = cls(index, order, times, size, turns, is_mirrored, aspect, start)
        is_high_bit_depth = first.format.name.startswith("gray") and first.format.components[0].bits > 8
        return replace(video, levels=video._measure_levels()) if is_high_bit_depth else video

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        return (each.draw() for each in self.deferred_frames(numbers, size))

    def deferred_frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[DeferredFrame]:
        """Yield decoded frames whose conversion to BGR images is deferred until they are drawn."""
        scaler, second_scaler = VideoReformatter(), VideoReformatter()

        def draw(number: int, frame: Any) -> Frame:
            redraw = partial(self._image, frame, second_scaler)
            return Frame(number, float(self.times[number]), self._image(frame, scaler, size), redraw)

        def planes(frame: Any) -> list[Image]:
            if frame.format.name not in PLANAR_8_BIT_FORMATS:
                return [self._image(frame, scaler, size)]
            return [self._upright(_pixels(plane)) for plane in frame.planes]

        for number, frame in self._decoded(numbers, Shortcuts(skip_loop_filter=self._is_shrunk(size))):
            yield DeferredFrame(number, float(self.times[number]), partial(planes, frame), partial(draw, number, frame))

    def sample(self, span: range, count: int, size: Size) -> list[Frame]:
        """Return up to `count` frames spread over `span`. Keyframes are used if there are enough, as they are cheap."""
        keys = self._keyframes[slice(*np.searchsorted(self._keyframes, [span.start, span.stop]))]
        if len(keys) >= max(count // 2, 1):
            chosen = keys[spaced(len(keys), count)].tolist()
            found = in_threads(lambda key: self._first_from([key], span.stop, Shortcuts(), size), chosen)
            return [frame for part in found for frame in part]
        wanted = self._near_keyframes(span.start + spaced(len(span), count), np.union1d(keys, span.start))
        skip_nonreference = len(span) > SKIM_SPARSITY * count and not self.order.counted
        shortcuts = Shortcuts(skip_nonreference, self._is_shrunk(size))
        tasks = (
            delayed(self._first_from)(wanted[(wanted >= start) & (wanted < stop)].tolist(), stop, shortcuts, size)
            for start, stop in pairwise(np.union1d(keys, [span.start, span.stop]).tolist())
        )
        return [frame for part in Parallel()(tasks) for frame in part]

    def packet_sizes(self, frames: range) -> tuple[Ints, Bools]:
        """Return, for each of these frames, its packet's size in bytes and whether it is a keyframe."""
        rows = self._frame_rows[frames.start : frames.stop]
        return self.index.sizes[rows], self.index.is_key[rows]

    def _near_keyframes(self, wanted: Ints, starts: Ints) -> Ints:
        """Move sparse samples up to the keyframe before them, so that the rest of its group need not be decoded.

        `starts` are the frames that decoding can start from. The samples of one group stay `SAMPLE_STEP_SECONDS` apart.
        """
        if len(wanted) < 2 or np.median(np.diff(self.times[wanted])) <= SAMPLE_STEP_SECONDS:
            return wanted
        own = starts[np.searchsorted(starts, wanted, "right") - 1]
        ranks = np.arange(len(wanted)) - np.searchsorted(own, own)
        return np.unique(np.minimum(wanted, np.searchsorted(self.times, self.times[own] + ranks * SAMPLE_STEP_SECONDS)))

    def _first_from(self, wanted: list[int], stop: int, shortcuts: Shortcuts, size: Size) -> list[Frame]:
        """Return the first decoded frame at or after each number in `wanted`, and before the frame `stop`."""
        found: list[Frame] = []
        if wanted:
            scaler = VideoReformatter()
            decoder = self._decoder_at(wanted[0], shortcuts)
            for number, frame in decoder:
                if wanted[len(found)] <= number < stop:
                    found.append(Frame(number, float(self.times[number]), self._image(frame, scaler, size)))
                if number >= stop or len(found) == len(wanted):
                    self._pause_or_close(decoder, number, shortcuts)
                    break
        return found

    def _decoded(self, numbers: Sequence[int], shortcuts: Shortcuts) -> Iterator[tuple[int, Any]]:
        """Yield the frames with the given rising numbers, seeking wherever that is quicker than decoding onward."""
        wanted = deque(numbers)
        while wanted:
            for number, frame in (decoder := self._decoder_at(wanted[0], shortcuts)):
                if number < wanted[0]:
                    continue
                while wanted and wanted[0] <= number:
                    if wanted.popleft() == number:
                        yield number, frame
                if not wanted or (
                    wanted[0] > number + 1 and self._keyframe_before(wanted[0]) > number + SEEK_COST_FRAMES
                ):
                    self._pause_or_close(decoder, number, shortcuts)
                    break
            else:
                return

    def _decoder_at(self, number: int, shortcuts: Shortcuts) -> NumberedFrames:
        """Return a decoder that starts at or before the frame `number`: a paused one if possible, or else a new one."""
        resumed = _paused_decoders.take(self._pool_key(shortcuts), range(self._keyframe_before(number), number))
        return resumed or self._decode_from_keyframe(number, shortcuts)

    def _pause_or_close(self, decoder: NumberedFrames, number: int, shortcuts: Shortcuts) -> None:
        """Close a decoder, or pause it if it is far past a keyframe. A later read then need not decode so far again."""
        if number - self._keyframe_before(number) > FAR_FROM_KEY_FRAMES:
            _paused_decoders.leave(self._pool_key(shortcuts), number, decoder)
        else:
            decoder.close()

    def _pool_key(self, shortcuts: Shortcuts) -> object:
        """Return the key under which paused decoders of this file and these shortcuts are pooled."""
        return self.path, len(self.index), int(self.index.checksums.sum()), shortcuts

    def _decode_from_keyframe(self, number: int, shortcuts: Shortcuts) -> NumberedFrames:
        """Decode from the last keyframe that can produce the frame `number`.

        A keyframe may fail to produce the frames near it, as in an open GOP. Reading then starts further back.
        """
        rows = self._key_rows
        earlier = rows[self.order.numbers[rows] <= number][::-1][:KEYS_TRIED].tolist()
        for row in dict.fromkeys([*earlier, 0]):
            container, packets = self.index.open_at(row)
            with container:
                frames = decode(_codec_context(container, shortcuts), packets)
                numbered = (
                    self._self_contained_frames(frames, row) if row else self.order.numbered(frames, self.index.is_key)
                )
                first = next(numbered, None)
                if first and (first[0] <= number or not row):
                    yield first
                    yield from numbered
                    return

    def _self_contained_frames(self, frames: Iterator[Any], key_row: int) -> Iterator[tuple[int, Any]]:
        """After a seek to `key_row`, yield only the numbered frames that depend on no earlier packet."""
        is_key, numbers = self.index.is_key, self.order.numbers
        if self.order.counted:
            frames = dropwhile(lambda frame: not is_key[frame.pts], frames)
        numbered = dropwhile(lambda each: each[0] < numbers[key_row], self.order.numbered(frames, is_key))
        first = list(islice(numbered, 1))
        if first and first[0][1].pict_type != PictureType.I:
            # With intra refresh the picture builds up gradually, and FFmpeg may output it a whole cycle too soon.
            later = self._keyframes[self._keyframes > numbers[key_row]]
            whole = later[1] if len(later) > 1 else len(self.times)
            return dropwhile(lambda each: each[0] < whole, numbered)
        return chain(first, numbered)

    @cached_property
    def _frame_rows(self) -> Ints:
        """The index's row of each frame, in display order."""
        rows = np.flatnonzero(self.order.numbers >= 0)
        return rows[np.argsort(self.order.numbers[rows])]

    @cached_property
    def _key_rows(self) -> Ints:
        return np.flatnonzero(self.index.is_key & (self.order.numbers >= 0))

    @cached_property
    def _keyframes(self) -> Ints:
        """The frame numbers of the keyframes.

        If frames are counted, the numbers in open GOPs are a few frames early.
        """
        return np.unique(self.order.numbers[self._key_rows])

    def _keyframe_before(self, number: int) -> int:
        return int(self._keyframes[self._keyframes <= number].max(initial=0))

    def _is_shrunk(self, size: Size | None) -> bool:
        return size is not None and UNFILTERED_SHRINKAGE * size[0] <= self.size[0]

    def _measure_levels(self) -> Levels:
        frames = self._decoded(spaced(len(self.times), LEVEL_SAMPLES).tolist(), Shortcuts())
        return Levels.measure(_grey_16_bit(frame) for _, frame in frames)

    def _image(self, frame: Any, scaler: VideoReformatter, size: Size | None) -> Image:
        width, height = (size or self.size)[:: -1 if self.quarter_turns % 2 else 1]
        image: Array
        if self.levels:
            image = self.levels.to_picture(_grey_16_bit(frame), (width, height))
        else:
            image = scaler.reformat(frame, width, height, "bgr24", interpolation="AREA", threads=1).to_ndarray()
        return np.ascontiguousarray(self._upright(image))

    def _upright(self, image: Array) -> Image:
        return np.rot90(image[:, ::-1] if self.is_mirrored else image, self.quarter_turns)


def _codec_context(container: Any, shortcuts: Shortcuts) -> Any:
    context = container.streams.video[0].codec_context
    context.thread_type = "FRAME"
    context.thread_count = spare_threads() if context.width * context.height >= THREADED_PIXELS else 1
    context.skip_frame = "NONREF" if shortcuts.skip_nonreference else "DEFAULT"
    if shortcuts.skip_loop_filter:
        context.options = {"skip_loop_filter": "noref"}
    return context


def _pixels(plane: Any) -> Image:
    return np.frombuffer(plane, np.uint8).reshape(-1, plane.line_size)[: plane.height, : plane.width]


def _grey_16_bit(frame: Any) -> Image:
    return frame.to_ndarray(format="gray16le")


def _fraction(ratio: Any) -> Fraction:
    """Convert a PyAV ratio, or return zero if it is unset.

    PyAV gives None or a Fraction before version 19, and its own type from then on.
    """
    return Fraction(ratio.numerator, ratio.denominator) if ratio else Fraction(0)


def _times(stamps: Floats, fps: float | None, nominal_rate: float, path: Path) -> Floats:
    """Return each frame's time in seconds from 0: from `fps` if given, else the timestamps, else `nominal_rate`."""
    if fps or len(stamps) == 1:
        return np.arange(len(stamps)) / (fps or 1)
    if len(np.unique(stamps[np.isfinite(stamps)])) > 1:
        times, resets = rising_times(stamps, 1 / (nominal_rate or 1))
        if len(resets):
            places = ", ".join(map(elapsed, resets[:3])) + (f" and {len(resets) - 3} more" if len(resets) > 3 else "")
            log.warning("The clock of %s jumps back at %s; the later frames are timed as following on.", path, places)
        return times
    if not nominal_rate:
        raise SceneMotionError(f"{path} states no frame rate; give it with --fps.")
    return np.arange(len(stamps)) / nominal_rate
