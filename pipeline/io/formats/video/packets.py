"""Indexing a video file's packets once without decoding, and reading again from any packet.

A packet's row is its index in the file, which is the decoding order. Timestamps cannot tell where a seek has landed,
since raw streams have none and other formats repeat or reset them. A packet is therefore identified by its byte
position and its checksum.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Self, cast

import av
import numpy as np
from av.format import Flags

from .....stages.core.arrays import Bools, Floats, Ints

NO_TIMESTAMPS = cast(int, Flags.no_timestamps.value)
TIMESTAMPS_MAY_JUMP = cast(int, Flags.ts_discont.value)
SEEK_BY_POSITION = NO_TIMESTAMPS | TIMESTAMPS_MAY_JUMP
"""The flags of formats that are sought by byte position: they have no index, and timestamps are absent or may jump."""
UNKNOWN_POSITION = -1
FIELD_SHARE = 0.75
"""A packet that lasts less than this share of a frame holds one field."""
NO_PROBING = {"codec_whitelist": "none"}
"""Options that stop FFmpeg from decoding frames on opening to complete the header, which costs more than a seek."""


def open_container(path: Path, **options: str) -> Any:
    # A playlist or a concat script may name other files and hosts; a recording has no need to.
    options |= {"protocol_whitelist": "file"}
    # Before version 19, PyAV raises on tags that are not UTF-8 unless told otherwise.
    lenient: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
    return av.open(f"file:{path}", container_options=options, **lenient)


def demux(container: Any) -> Iterator[Any]:
    """Yield the non-empty packets of the first video stream, up to the end of the file or the first fatal error."""
    try:
        yield from (packet for packet in container.demux(container.streams.video[0]) if packet.size)
    except (av.FFmpegError, IndexError):  # the file is cut short, or damage reads as a new stream
        return


def decode(context: Any, packets: Iterator[tuple[int, Any]]) -> Iterator[Any]:
    """Decode (row, packet) pairs into frames in display order, each with its row as `pts`. Skip damaged packets."""
    for row, packet in packets:
        packet.pts = row
        yield from _decode_one(context, packet)
    yield from _decode_one(context, None)


def _decode_one(context: Any, packet: Any) -> list[Any]:
    try:
        return [frame for frame in context.decode(packet) if frame.pts is not None]
    except av.FFmpegError:
        return []


@dataclass(frozen=True)
class PacketIndex:
    """An index of a video's packets. Each array has one value per packet, in the order of the file."""

    path: Path
    format_name: str
    format_flags: int
    needs_probing: bool
    """Whether FFmpeg must probe the file on opening. An MP4 header is enough for a decoder, unless there are B-frames.
    """
    pts: Floats
    """The presentation timestamps in the stream's ticks, or NaN where the file states none."""
    dts: Floats
    """The decoding timestamps in the stream's ticks, or NaN where the file states none."""
    positions: Ints
    sizes: Ints
    checksums: Ints
    is_key: Bools
    is_discarded: Bools
    """Whether the packet lies outside the edit list, so that it is decoded but not shown."""
    durations: Floats
    """The durations in the stream's ticks, or NaN where the file states none."""

    @classmethod
    def read(cls, path: Path, container: Any) -> Self:
        kinds = [float, float, np.int64, np.int32, np.uint32, bool, bool, float]
        rows = (
            (
                each.pts,
                each.dts,
                _position(each),
                each.size,
                zlib.crc32(each),
                each.is_keyframe,
                each.is_discard,
                each.duration,
            )
            for each in demux(container)
        )
        table = np.fromiter(rows, np.dtype([("", kind) for kind in kinds]))
        columns = (np.ascontiguousarray(table[name]) for name in table.dtype.names or ())
        needs_probing = "mp4" not in container.format.name or container.streams.video[0].codec_context.has_b_frames
        return cls(path, container.format.name, container.format.flags, bool(needs_probing), *columns)

    def __len__(self) -> int:
        return len(self.sizes)

    def second_fields(self, frame_ticks: float) -> Bools:
        """Mark the packets that hold the second field of an interlaced frame. A field lasts half of `frame_ticks`."""
        is_field = self.durations < FIELD_SHARE * frame_ticks
        rows = np.arange(len(self))
        run_starts = np.maximum.accumulate(np.where(~is_field, rows + 1, rows * self.is_key * ~np.roll(self.is_key, 1)))
        return is_field & ((rows - run_starts) % 2 == 1)

    def open_at(self, row: int) -> tuple[Any, Iterator[tuple[int, Any]]]:
        """Open the file, and return the container and its (row, packet) pairs from `row` on."""
        earlier_key = int(np.flatnonzero(self.is_key[:row]).max(initial=0))
        for target in (row, earlier_key):
            if target and (found := self._try_seek(target, row)):
                return found
        container = open_container(self.path)
        return container, (each for each in enumerate(demux(container)) if row <= each[0] < len(self))

    def _try_seek(self, target: int, row: int) -> tuple[Any, Iterator[tuple[int, Any]]] | None:
        """Seek to the packet `target` and read on to `row`. Return None if the seek fails or overshoots."""
        try:
            container = self._seek(target)
        except av.FFmpegError:
            return None
        packets = self._with_rows(container)
        first = next((each for each in packets if each[0] >= row), None)
        if first and first[0] == row:
            return container, chain([first], packets)
        container.close()
        return None

    def _seek(self, row: int) -> Any:
        position = int(self.positions[: row + 1].max(initial=0))
        # this demuxer cannot seek by position, and a seek by time reads everything before the target
        if self.format_name == "dhav":
            return open_container(self.path, skip_initial_bytes=str(position))
        container = open_container(self.path, **({} if self.needs_probing else NO_PROBING))
        stamp = np.fmax(self.pts[row], self.dts[row])
        if self.format_flags & SEEK_BY_POSITION or self.format_name == "flv" or np.isnan(stamp):
            container.seek(position, unsupported_byte_offset=True)
        else:
            container.seek(int(stamp), stream=container.streams.video[0])
        return container

    def _with_rows(self, container: Any) -> Iterator[tuple[int, Any]]:
        """Yield (row, packet) pairs after a seek, skipping packets until one is recognised in the index."""
        row = len(self)
        for packet in demux(container):
            if row >= len(self) or self.sizes[row] != packet.size:
                alike = np.flatnonzero((self.positions == _position(packet)) & (self.checksums == zlib.crc32(packet)))
                row = int(alike[0]) if len(alike) == 1 else len(self)
            if row < len(self):
                yield row, packet
                row += 1


def _position(packet: Any) -> int:
    return UNKNOWN_POSITION if packet.pos is None else packet.pos
