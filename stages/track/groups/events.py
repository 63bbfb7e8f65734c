"""List the merges, splits and occlusions in the group tracker's tracks."""

import pandas as pd

from ...core.table import Table, by_track, usual_step


def group_events(tracks: Table) -> Table:
    """Return a row per event, with its time and place, the `track_ids` involved, and an occlusion's `seconds`."""
    seen = by_track(tracks[tracks["stroke"].notna()])
    seen["members"] = seen.groupby(["stroke", "frame"])["track_id"].transform("size")
    earlier = seen.groupby("track_id")[["stroke", "members", "time"]].shift()
    seen = seen.assign(came_from=earlier["stroke"], seconds=seen["time"] - earlier["time"] - usual_step(seen))
    changes = seen[(seen["stroke"] != seen["came_from"]).fillna(False)]
    kinds = {
        "merge": (changes[changes.groupby("stroke")["came_from"].transform("nunique") > 1], "stroke"),
        "split": (changes[changes.groupby("came_from")["stroke"].transform("nunique") > 1], "came_from"),
        "occlusion": (changes[changes["seconds"] > usual_step(seen) / 2], "stroke"),
    }
    columns = {
        "time": "min",
        "frame": "min",
        "x": "mean",
        "y": "mean",
        "seconds": "max",
        "track_id": lambda ids: " ".join(map(str, ids)),
    }
    found = [
        rows.astype({"track_id": object}).groupby(key).agg(columns).assign(event=name)
        for name, (rows, key) in kinds.items()
    ]
    events = (
        pd.concat(found).rename(columns={"track_id": "track_ids"}).sort_values("time", kind="stable", ignore_index=True)
    )
    events["seconds"] = events["seconds"].where(events["event"] == "occlusion", 0.0)
    return events[["time", "frame", "event", "x", "y", "track_ids", "seconds"]]
