"""The names of the files in a folder of results."""

from ...stages.analytics.tables import TABLES

DETECTIONS = "detections.parquet"
DESCRIPTORS = "descriptors.parquet"
FEATURES = "features.npz"
SCENE = "scene.npz"
TRACKS = "tracks.parquet"
UNTRACKED = "untracked.parquet"
ANOMALIES = "anomalies.parquet"
ANOMALIES_CSV = "anomalies.csv"
THUMBNAILS = "thumbnails.npz"
PREVIEW = "preview.mp4"
CONFIG = "config.yaml"
NOTES = "run.json"
REPORT = "report.html"
RUN_FILES = (
    DETECTIONS,
    DESCRIPTORS,
    FEATURES,
    SCENE,
    TRACKS,
    UNTRACKED,
    ANOMALIES,
    ANOMALIES_CSV,
    THUMBNAILS,
    PREVIEW,
    CONFIG,
    NOTES,
    REPORT,
)

ZONES = "zones.yaml"
CORRECTIONS = "corrections.yaml"
TALLY = "tally"
"""The stem of the user's tally, which keeps its own suffix. No verb discards the drawing, corrections or tally."""
TALLIES = tuple(TALLY + suffix for suffix in (".csv", ".xlsx"))

COUNTS = "counts"
WORKBOOK = "counts.xlsx"
SUMMARY = "summary.json"
QUEUE = "review.csv"
COUNT_FILES = (WORKBOOK, *(f"{name}.csv" for name in TABLES), SUMMARY)

INDEX = "index.html"
COMBINED = "counts.csv"
JOB = "job.json"
JOB_DAYS = ("hours.csv", "days.csv", "comparison.csv")
JOB_FILES = (INDEX, COMBINED, JOB, *JOB_DAYS)
