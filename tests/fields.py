"""Generated H.264 in which each field is a packet of its own, as 1080i cameras write it. No encoder at hand does."""

import io
from fractions import Fraction

import av

BLOCKS = 4
"""Macroblocks across a frame and down it."""


def golomb(value):
    return f"{value + 1:b}".zfill(2 * (value + 1).bit_length() - 1)


def unit(header, bits):
    """A NAL unit, with its start code."""
    bits += "1" + "0" * (-(len(bits) + 1) % 8)
    body = bytearray()
    for byte in int(bits, 2).to_bytes(len(bits) // 8):
        body += b"\3" * (body[-2:] == b"\0\0" and byte < 4) + bytes([byte])
    return b"\0\0\0\1" + bytes([header]) + body


def parameter_sets():
    sequence = f"{77:08b}{0:08b}{30:08b}" + "".join(map(golomb, (0, 4, 2, 2))) + "0"
    sequence += golomb(BLOCKS - 1) + golomb(BLOCKS // 2 - 1) + "0010" + f"100001{1:032b}{50:032b}10000"
    return unit(0x67, sequence) + unit(0x68, "1100111000111100")


def field(frame, is_bottom):
    """Of raw samples, whose brightness is 16 and twice the frame's number. Every tenth frame is a keyframe."""
    is_key = not (frame % 10 or is_bottom)
    bits = golomb(0) + golomb(7) + golomb(0) + f"{frame % 10:08b}1{is_bottom:b}"
    bits += (golomb(frame // 10) + "00" if is_key else "0") + "1" + golomb(1)
    for _ in range(BLOCKS**2 // 2):
        bits += golomb(25)
        bits += "0" * (-len(bits) % 8) + f"{16 + 2 * frame:08b}" * 256 + f"{128:08b}" * 128
    return unit(0x09, "000") + parameter_sets() * is_key + unit(0x65 if is_key else 0x61, bits)


def field_coded(path, frames):
    """An MPEG transport stream of 25 frames a second."""
    fields = [field(number // 2, number % 2) for number in range(2 * frames)]
    with av.open(io.BytesIO(b"".join(fields)), format="h264") as raw, av.open(str(path), "w", "mpegts") as container:
        stream = container.add_stream_from_template(raw.streams.video[0])
        for number, data in enumerate(fields):
            packet = av.Packet(data)
            packet.stream, packet.time_base, packet.pts, packet.dts = stream, Fraction(1, 50), number, number
            container.mux(packet)
    return path
