"""Generated video files of the kinds that recorders write."""

import struct
from fractions import Fraction

import av
import numpy as np

SIZE = (96, 64)
MILLISECOND = Fraction(1, 1000)
TEXTURE = np.random.default_rng(0).integers(70, 110, (16, 24, 3), np.uint8).repeat(4, 0).repeat(4, 1)


def numbered(number, size=SIZE):
    """A picture that shows its number in binary along the top, over a drifting texture."""
    image = np.roll(TEXTURE, number // 2, 1)[: size[1], : size[0]].copy()
    image[:8] = np.repeat(40 + 170 * (number >> np.arange(12) & 1), 8)[: size[0], None]
    return image


def number_of(image):
    return sum(int(image[2:6, 8 * bit + 2 : 8 * bit + 6].mean() > 125) << bit for bit in range(image.shape[1] // 8))


def shown(frames):
    return [number_of(frame.image) for frame in frames]


def walker(number, frames=100):
    """A dark figure that crosses a plain 160x120 view from left to right in so many frames."""
    image = np.full((120, 160, 3), 150, np.uint8)
    left = round(-12 + 172 * (number % frames) / frames)
    image[50:84, max(left, 0) : max(left + 12, 0)] = (30, 30, 90)
    return image


def encode(path, count=60, codec="libx264", paint=numbered, rate=25, options=None, **extra):
    """`extra`: format, pixels, stamps in milliseconds, muxing options, tags, audio, pixel_aspect."""
    path.parent.mkdir(parents=True, exist_ok=True)
    options = {"g": "10"} if options is None else dict(options)
    if codec == "libx265":
        options["x265-params"] = f"log-level=none:pools=none:{options.get('x265-params', '')}".strip(":")
    with av.open(f"file:{path}", "w", extra.get("format"), container_options=extra.get("muxing", {})) as container:
        container.metadata.update(extra.get("tags", {}))
        audio = container.add_stream("aac", 8000) if extra.get("audio") else None
        stream = container.add_stream(codec, rate, options)
        context = stream.codec_context
        context.height, context.width = paint(0).shape[:2]
        context.pix_fmt = extra.get("pixels", "yuvj420p" if codec == "mjpeg" else "yuv420p")
        if "stamps" in extra:
            context.time_base = MILLISECOND
        if "pixel_aspect" in extra:
            context.sample_aspect_ratio = Fraction(extra["pixel_aspect"])
        if audio:
            sound = av.AudioFrame.from_ndarray(np.zeros((2, 8000), np.float32), "fltp", "stereo")
            sound.sample_rate = 8000
            container.mux(audio.encode(sound))
        for number in range(count):
            image = paint(number)
            frame = av.VideoFrame.from_ndarray(image, "gray16le" if image.ndim == 2 else "bgr24")
            if "stamps" in extra:
                frame.pts, frame.time_base = int(extra["stamps"][number]), MILLISECOND
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def turned(path):
    """Tags an MP4 file as turned a quarter anticlockwise, in the matrix of its track header."""
    data = bytearray(path.read_bytes())
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, 0, -(2**16), 0, 2**16, 0)
    path.write_bytes(data)
    return path


def remux(source, path, edit=lambda row, packet: True, **options):
    """Copies the packets for which `edit`, which may change them, is true."""
    with av.open(str(source)) as old, av.open(str(path), "w", **options) as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        for row, packet in enumerate(each for each in old.demux(video=0) if each.size):
            if edit(row, packet):
                packet.stream = stream
                new.mux(packet)
    return path


def packets(path):
    with av.open(str(path)) as container:
        return [each for each in container.demux(video=0) if each.size]


def straight_read(path):
    with av.open(str(path)) as container:
        images = []
        for packet in container.demux(video=0):
            try:
                images += [frame.to_ndarray(format="bgr24") for frame in packet.decode()]
            except av.InvalidDataError:
                continue
        return images


def dahua(raw, path, start, rate=25):
    """A raw H.264 stream in Dahua's framing: each frame has the date to the second, and a 16-bit millisecond count."""
    with path.open("wb") as file:
        for number, packet in enumerate(packets(raw)):
            moment = start + np.timedelta64(1000 * number // rate, "ms").item()
            fields = (moment.year - 2000, moment.month, moment.day, moment.hour, moment.minute, moment.second)
            date = sum(value << shift for value, shift in zip(fields, (26, 22, 17, 12, 6, 0)))
            extension = bytes([0x80, 0, SIZE[0] // 8, SIZE[1] // 8, 0x81, 0, 8, rate])
            length, kind = 40 + packet.size, 0xFD if packet.is_keyframe else 0xFC
            header = struct.pack("<B3xIIIHBx", kind, number, length, date, 1000 * number // rate % 2**16, 8)
            file.write(b"DHAV" + header + extension + bytes(packet) + b"dhav" + struct.pack("<I", length))
    return path
