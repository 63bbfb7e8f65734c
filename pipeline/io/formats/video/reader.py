"""A video file as footage. Any frame read from anywhere is the one that a straight read gives."""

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
from .....stages.core.footage import Frame, Size, Undrawn
from .....stages.core.threads import in_threads, spare_threads
from .....stages.core.timeline import elapsed, frame_durations
from ...limits import check_frame_size
from ..levels import LEVEL_SAMPLES, Levels
from ..names import rate_in_name
from .metadata import StatedStart, orientation, promised_frames, stated_start, tags_of
from .order import MOST_REORDERED_FRAMES, DisplayOrder
from .packets import PacketIndex, decode, demux, open_container
from .parking import Parking
from .timestamps import Stamps, has_no_timestamps, rising_times

log = logging.getLogger(__name__)

FASTEST_RAW_RATE = 240
"""Frames a second. What a raw stream states beyond this is the tick of its clock, not its rate."""
MISSING_SHARE = 0.01
"""Of the frames that a header promises, so many may be absent without a warning."""
SEEK_COST_FRAMES = 8
SKIM_SPARSITY = 4
"""A sample of less than one frame in so many need not decode those that no other is predicted from."""
UNFILTERED_SHRINKAGE = 3
"""Scaling down by this factor hides the blocks that the loop filter would smooth."""
FAR_FROM_KEY_FRAMES = 600
KEYS_TRIED = 4
THREADED_PIXELS = 320 * 240
"""Handing a smaller frame to another thread takes longer than decoding it."""
PLANAR_BYTES = ("yuv420p", "yuv422p", "yuv444p", "yuvj420p", "yuvj422p", "yuvj444p")
"""Pixel formats whose planes are each a picture of 8 bits."""

Numbered = Generator[tuple[int, Any], None, None]

_parked = Parking[Numbered]()


class UnreadableVideo(SceneMotionError):
    """An empty or broken file, which a folder can do without."""


class Decoding(NamedTuple):
    """The shortcuts that the decoder may take. Both touch only frames that no other is predicted from."""

    skim: bool = False
    unfiltered: bool = False


@dataclass(frozen=True)
class Video:
    index: PacketIndex
    order: DisplayOrder
    times: Floats
    size: Size
    """Upright."""
    quarter_turns: int
    is_mirrored: bool
    """Whether left and right change places before the picture is turned."""
    pixel_aspect: Fraction
    """A pixel's width over its height, upright."""
    start: StatedStart
    levels: Levels | None = None
    """For grey pictures of more than 8 bits."""

    @property
    def path(self) -> Path:
        return self.index.path

    @cached_property
    def duration(self) -> float:
        """To the end of its last frame."""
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
            opening = [first.pts, *(each.pts for each in islice(frames, MOST_REORDERED_FRAMES if may_reorder else 2))]
            stated_rate, guessed_rate = _fraction(context.framerate), _fraction(stream.guessed_rate)
            tick = _fraction(stream.time_base)
            aspect = _fraction(stream.sample_aspect_ratio) or _fraction(context.sample_aspect_ratio) or Fraction(1)
            tags = tags_of(container)
        with open_container(path.absolute()) as container:
            index = PacketIndex.read(path.absolute(), container)
            promised = promised_frames(container, index)
        if promised > len(index) * (1 + MISSING_SHARE) + 1:
            log.warning("%s holds %d of the %d frames that its header promises.", path, len(index), promised)
        # A decoder gives a frame for each pair of fields, and so passes over some packets.
        has_fields = first.interlaced_frame and stated_rate and tick and np.ptp(opening) > 1.5 * (len(opening) - 1)
        second_fields = index.second_fields(float(1 / (stated_rate * tick)) if has_fields else 0)
        order = DisplayOrder.of(index, Stamps.of(index, float(tick)), opening, may_reorder, second_fields)
        if has_no_timestamps(index):
            guessed_rate = Fraction(rate_in_name(path) or stated_rate * (stated_rate <= FASTEST_RAW_RATE))
        times = _times(order.stamps, fps, float(guessed_rate), path)
        turns, is_mirrored = orientation(first)
        size, aspect = ((first.height, first.width), 1 / aspect) if turns % 2 else ((first.width, first.height), aspect)
        start = stated_start(index, tags, order.stamps[0], times[-1])
        video = cls(index, order, times, size, turns, is_mirrored, aspect, start)
        is_deep = first.format.name.startswith("gray") and first.format.components[0].bits > 8
        return replace(video, levels=video._measure_levels()) if is_deep else video

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        return (each.draw() for each in self.undrawn(numbers, size))

    def undrawn(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Undrawn]:
        scaler, second_scaler = VideoReformatter(), VideoReformatter()

        def draw(number: int, frame: Any) -> Frame:
            redraw = partial(self._image, frame, second_scaler)
            return Frame(number, float(self.times[number]), self._image(frame, scaler, size), redraw)

        def planes(frame: Any) -> list[Image]:
            if frame.format.name not in PLANAR_BYTES:
                return [self._image(frame, scaler, size)]
            return [self._upright(_pixels(plane)) for plane in frame.planes]

        for number, frame in self._decoded(numbers, Decoding(unfiltered=self._is_shrunk(size))):
            yield Undrawn(number, float(self.times[number]), partial(planes, frame), partial(draw, number, frame))

    def sample(self, span: range, count: int, size: Size) -> list[Frame]:
        """Keyframes, if there are enough."""
        keys = self._keys[slice(*np.searchsorted(self._keys, [span.start, span.stop]))]
        if len(keys) >= max(count // 2, 1):
            chosen = keys[spaced(len(keys), count)].tolist()
            found = in_threads(lambda key: self._first_from([key], span.stop, Decoding(), size), chosen)
            return [frame for part in found for frame in part]
        wanted = span.start + spaced(len(span), count)
        skim = len(span) > SKIM_SPARSITY * count and not self.order.counted
        decoding = Decoding(skim, self._is_shrunk(size))
        tasks = (
            delayed(self._first_from)(wanted[(wanted >= start) & (wanted < stop)].tolist(), stop, decoding, size)
            for start, stop in pairwise(np.union1d(keys, [span.start, span.stop]).tolist())
        )
        return [frame for part in Parallel()(tasks) for frame in part]

    def packet_sizes(self) -> tuple[Ints, Bools]:
        """For each frame in order, the bytes of its packet, and whether it is a keyframe."""
        rows = np.flatnonzero(self.order.numbers >= 0)
        rows = rows[np.argsort(self.order.numbers[rows])]
        return self.index.sizes[rows], self.index.is_key[rows]

    def _first_from(self, wanted: list[int], stop: int, decoding: Decoding, size: Size) -> list[Frame]:
        """The first decoded frame at or after each wanted one, and before `stop`."""
        found: list[Frame] = []
        if wanted:
            scaler = VideoReformatter()
            reading = self._reading(wanted[0], decoding)
            for number, frame in reading:
                if wanted[len(found)] <= number < stop:
                    found.append(Frame(number, float(self.times[number]), self._image(frame, scaler, size)))
                if number >= stop or len(found) == len(wanted):
                    self._set_aside(reading, number, decoding)
                    break
        return found

    def _decoded(self, numbers: Sequence[int], decoding: Decoding) -> Iterator[tuple[int, Any]]:
        """The wanted frames, with a seek wherever that is quicker than decoding on."""
        wanted = deque(numbers)
        while wanted:
            for number, frame in (reading := self._reading(wanted[0], decoding)):
                if number < wanted[0]:
                    continue
                while wanted and wanted[0] <= number:
                    if wanted.popleft() == number:
                        yield number, frame
                if not wanted or (wanted[0] > number + 1 and self._key_before(wanted[0]) > number + SEEK_COST_FRAMES):
                    self._set_aside(reading, number, decoding)
                    break
            else:
                return

    def _reading(self, number: int, decoding: Decoding) -> Numbered:
        """Numbered frames from at or before `number`."""
        resumed = _parked.take(self._identity(decoding), range(self._key_before(number), number))
        return resumed or self._from_key(number, decoding)

    def _set_aside(self, reading: Numbered, number: int, decoding: Decoding) -> None:
        """Where keyframes are rare, a later read goes on from here rather than decode all this again."""
        if number - self._key_before(number) > FAR_FROM_KEY_FRAMES:
            _parked.leave(self._identity(decoding), number, reading)
        else:
            reading.close()

    def _identity(self, decoding: Decoding) -> object:
        return self.path, len(self.index), int(self.index.checksums.sum()), decoding

    def _from_key(self, number: int, decoding: Decoding) -> Numbered:
        """A keyframe may not give the frames near it, as in an open group; then reading starts further back."""
        rows = self._key_rows
        earlier = rows[self.order.numbers[rows] <= number][::-1][:KEYS_TRIED].tolist()
        for row in dict.fromkeys([*earlier, 0]):
            container, packets = self.index.open_at(row)
            with container:
                frames = decode(_decoder(container, decoding), packets)
                numbered = self._sound_frames(frames, row) if row else self.order.numbered(frames, self.index.is_key)
                first = next(numbered, None)
                if first and (first[0] <= number or not row):
                    yield first
                    yield from numbered
                    return

    def _sound_frames(self, frames: Iterator[Any], key_row: int) -> Iterator[tuple[int, Any]]:
        """After a seek, those that rest on nothing from before it."""
        is_key, numbers = self.index.is_key, self.order.numbers
        if self.order.counted:
            frames = dropwhile(lambda frame: not is_key[frame.pts], frames)
        numbered = dropwhile(lambda each: each[0] < numbers[key_row], self.order.numbered(frames, is_key))
        first = list(islice(numbered, 1))
        if first and first[0][1].pict_type != PictureType.I:
            # With intra refresh the picture builds up gradually, and FFmpeg may give it a whole cycle too soon.
            later = self._keys[self._keys > numbers[key_row]]
            whole = later[1] if len(later) > 1 else len(self.times)
            return dropwhile(lambda each: each[0] < whole, numbered)
        return chain(first, numbered)

    @cached_property
    def _key_rows(self) -> Ints:
        return np.flatnonzero(self.index.is_key & (self.order.numbers >= 0))

    @cached_property
    def _keys(self) -> Ints:
        """The keyframes' numbers. If frames are counted, those of open groups are a few frames early."""
        return np.unique(self.order.numbers[self._key_rows])

    def _key_before(self, number: int) -> int:
        return int(self._keys[self._keys <= number].max(initial=0))

    def _is_shrunk(self, size: Size | None) -> bool:
        return size is not None and UNFILTERED_SHRINKAGE * size[0] <= self.size[0]

    def _measure_levels(self) -> Levels:
        frames = self._decoded(spaced(len(self.times), LEVEL_SAMPLES).tolist(), Decoding())
        return Levels.measure(_deep_grey(frame) for _, frame in frames)

    def _image(self, frame: Any, scaler: VideoReformatter, size: Size | None) -> Image:
        width, height = (size or self.size)[:: -1 if self.quarter_turns % 2 else 1]
        image: Array
        if self.levels:
            image = self.levels.to_picture(_deep_grey(frame), (width, height))
        else:
            image = scaler.reformat(frame, width, height, "bgr24", interpolation="AREA", threads=1).to_ndarray()
        return np.ascontiguousarray(self._upright(image))

    def _upright(self, image: Array) -> Image:
        return np.rot90(image[:, ::-1] if self.is_mirrored else image, self.quarter_turns)


def _decoder(container: Any, decoding: Decoding) -> Any:
    context = container.streams.video[0].codec_context
    context.thread_type = "FRAME"
    context.thread_count = spare_threads() if context.width * context.height >= THREADED_PIXELS else 1
    context.skip_frame = "NONREF" if decoding.skim else "DEFAULT"
    if decoding.unfiltered:
        context.options = {"skip_loop_filter": "noref"}
    return context


def _pixels(plane: Any) -> Image:
    return np.frombuffer(plane, np.uint8).reshape(-1, plane.line_size)[: plane.height, : plane.width]


def _deep_grey(frame: Any) -> Image:
    return frame.to_ndarray(format="gray16le")


def _fraction(ratio: Any) -> Fraction:
    """Zero if unset. PyAV gives None or a Fraction before version 19, and its own type from then on."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio else Fraction(0)


def _times(stamps: Floats, fps: float | None, nominal_rate: float, path: Path) -> Floats:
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
