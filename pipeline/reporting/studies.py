"""The listings of the studies, for the workbook and the report. A study with no rows is left out."""

from collections.abc import Mapping

from ...stages.analytics.count_result import OWN_UNIT
from ...stages.analytics.studies.near_misses import NAME_COLUMNS
from ...stages.core.table import Table
from ..storage.summary import Summary
from .days import day_listings
from .listings import Listing, with_headings

NEAR_MISSES = "Near misses"
MEASURES = {"pet": "post-encroachment time", "ttc": "time to collision"}


def duration_heads(name: str, counted: str, extreme: str = "longest") -> dict[str, str]:
    """Return the headings for a table from `durations` of the column `name`.

    `counted` is the heading of its `count`.
    """
    percentiles = {"p15": "15th percentile", "p50": "Median", "p85": "85th percentile", "p95": "95th percentile"}
    statistics = {"mean": "Mean", **percentiles, extreme: extreme.capitalize()}
    return {"class": "Class", "count": counted} | {f"{key}_{name}": head for key, head in statistics.items()}


def study_listings(tables: Mapping[str, Table], summary: Summary) -> list[Listing]:
    def listing(section: str, title: str, name: str, heads: Mapping[str, str], note: str = "") -> Listing:
        return Listing(section, title, with_headings(tables[name], heads), note, f"{name}.csv")

    lengths = {
        "mean_queue": "Mean length",
        "max_queue": "Greatest length",
        "joined": "Joined",
        "mean_wait": "Mean wait, s",
    }
    found = [
        *day_listings(tables),
        listing(
            "Doors",
            "Occupancy from the doors, at the end of each interval",
            "doors",
            {
                "start": "From",
                "in": "In",
                "out": "Out",
                "occupancy": "Inside",
                "max_occupancy": "Most inside",
                "balance": "In less out",
            },
            summary.doors,
        ),
        listing(
            "Queues",
            "Waiting times, in seconds",
            "waits",
            {"zone": "Zone", **duration_heads("wait", "Waited"), "passers_by": "Passers-by"},
            "A wait runs from the first standstill in the zone to the end of the last. A passer-by never stands.",
        ),
        listing("Queues", "Queue length", "queues", {"start": "From", "zone": "Zone", **lengths}),
        listing(
            "Headways",
            "Time since the crossing before, in seconds",
            "headways",
            {"line": "Line", "direction": "Direction", **duration_heads("headway", "Headways", "shortest")},
            "All the lanes that a line spans are taken together.",
        ),
        listing(
            "Travel times",
            "From one line to another, in seconds",
            "travel_times",
            {"origin": "From line", "destination": "To line", **duration_heads("travel_time", "Journeys")},
        ),
        _near_misses(closest_first(tables["near_misses"]), summary.speed_unit),
    ]
    return [each for each in found if len(each.table)]


def closest_first(near_misses: Table) -> Table:
    return near_misses.sort_values("seconds", kind="stable")


def _near_misses(found: Table, unit: str) -> Listing:
    speed = "Speed" if unit == OWN_UNIT else f"Speed, {unit}"
    heads = {"time": "Time", "measure": "Measure", "seconds": "Seconds", "track_id": "Track", "class": "Class"}
    heads |= {"speed": speed, "other_id": "Other track", "other_class": "Its class", "other_speed": "Its speed"}
    words = {id: found.get(name, found[id]).astype("str") for id, name in zip(("track_id", "other_id"), NAME_COLUMNS)}
    table = with_headings(found.assign(measure=found["measure"].map(MEASURES), **words), heads)
    note = (
        "They are measured between the objects' places, not their bumpers. A fault of tracking can make one, so look."
    )
    return Listing(NEAR_MISSES, "The closest first", table, note, "near_misses.csv")
