"""Packs columns of numbers compactly and without loss, for `columns.js` to unpack."""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd

from ...stages.analytics.trajectories import SPEED_DECIMALS, TIME_DECIMALS
from ...stages.core.arrays import Floats, Ints, run_edges
from ...stages.core.table import Table, has_boxes, ids_of

EXACT_BITS = 50
"""The bits that a packed value may use: a float's 53, less the three that two differences and a sign add."""
PROBED_ROWS = 100_000
"""The choice between first and second differences is made on this many leading rows."""
EVENT_DIVISOR = 1000
"""The floats of a table are packed as multiples of one over this number, since `events.csv` has three decimals."""


def packed_trajectories(trajectories: Table) -> dict[str, Any]:
    """Pack the per-row columns of trajectories, each track's first row number, and the per-track columns.

    An unknown speed is stored as -1.
    """
    starts = run_edges(ids_of(trajectories))
    firsts = trajectories.iloc[starts[:-1]]
    lengths = ["x", "y", "margin", "frame", *(["width", "height"] if has_boxes(trajectories) else [])]
    columns = {name: packed(trajectories[name].to_numpy(float)) for name in lengths}
    columns["time"] = packed(trajectories["time"].to_numpy(), 10**TIME_DECIMALS)
    if "speed" in trajectories:
        columns["speed"] = packed(np.nan_to_num(trajectories["speed"].to_numpy(), nan=-1), 10**SPEED_DECIMALS)
    return {
        "rows": columns,
        "starts": packed(starts, 1),
        "tracks": packed_table(firsts.filter(["given_id", "class", "track_name"])),
    }


def packed_table(table: Table) -> dict[str, Any]:
    """Pack each column of a table: text as codes into a list of words, and numbers with a mask of the missing ones."""

    def column(values: pd.Series) -> dict[str, Any]:
        if not pd.api.types.is_numeric_dtype(values):
            codes, words = pd.factorize(values)
            return {"values": packed(codes, 1), "words": list(map(str, words))}
        is_whole = pd.api.types.is_integer_dtype(values)
        known = values.dropna().to_numpy(np.int64 if is_whole else float)
        missing = {"missing": packed(values.isna().to_numpy(int), 1)} if values.hasnans else {}
        return {"values": packed(known, 1 if is_whole else EVENT_DIVISOR), **missing}

    return {"length": len(table), "columns": [[name, column(values)] for name, values in table.items()]}


def packed(values: Floats | Ints, divisor: float | None = None) -> dict[str, Any]:
    """Pack numbers as whole multiples of 1 / `divisor`, or by default of the largest power of two that divides all.

    The multiples are stored as first or second differences, zigzag encoded, split into byte planes with the lowest
    first, and deflated.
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
    """Return the smallest power of two that makes all the values whole when multiplied, within `EXACT_BITS`."""
    finest = 2.0 ** (EXACT_BITS - np.frexp(np.abs(values).max(initial=1))[1])
    used = int(np.bitwise_or.reduce(np.rint(values * finest).astype(np.int64)))
    return float(finest / (used & -used)) if used else 1.0


def _bits(differences: Ints) -> float:
    """Estimate the bits that the leading differences need."""
    return float(np.log2(1 + np.abs(differences[:PROBED_ROWS])).sum())
