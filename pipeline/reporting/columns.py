"""Columns of numbers, packed small and without loss for `trajectories.js` to unpack."""

import base64
import zlib
from typing import Any

import numpy as np

from ...stages.core.arrays import Floats, Ints

EXACT_BITS = 50
"""A float's 53, less what two differences and a sign add."""
JUDGED_ROWS = 100_000


def packed(values: Floats | Ints, divisor: float | None = None) -> dict[str, Any]:
    """Whole multiples of 1 / divisor; by default, of the largest power of two that divides them all.

    They are stored as first or second differences, sign last, with all their lowest bytes first, and deflated.
    """
    divisor = divisor or _binary_divisor(values)
    first = np.diff(np.rint(values * divisor).astype(np.int64), prepend=0)
    second = np.diff(first, prepend=0)
    order = 1 + int(_bits(second) < _bits(first))
    differences = (first, second)[order - 1]
    unsigned = ((differences << 1) ^ (differences >> 63)).astype("<u8")
    width = max(-(-int(unsigned.max(initial=0)).bit_length() // 8), 1)
    planes = unsigned.view(np.uint8).reshape(-1, 8)[:, :width].T
    text = base64.b64encode(zlib.compress(planes.tobytes())).decode()
    return {"divisor": str(divisor), "order": order, "width": width, "bytes": text}


def _binary_divisor(values: Floats | Ints) -> float:
    finest = 2.0 ** (EXACT_BITS - np.frexp(np.abs(values).max(initial=1))[1])
    used = int(np.bitwise_or.reduce(np.rint(values * finest).astype(np.int64)))
    return float(finest / (used & -used)) if used else 1.0


def _bits(differences: Ints) -> float:
    return float(np.log2(1 + np.abs(differences[:JUDGED_ROWS])).sum())
