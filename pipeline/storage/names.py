"""The names of the files in a folder of results."""

from ...stages.analytics.survey import TABLES

DETECTIONS = "detections.parquet"
DESCRIPTORS = "descriptors.parquet"
FEATURES = "features.npz"
SCENE = "scene.npz"
TRACKS = "tracks.parquet"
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
    ANOMALIES,
    ANOMALIES_CSV,
    THUMBNAILS,
    PREVIEW,
    CONFIG,
    NOTES,
    REPORT,
)

ZONES = "zones.yaml"
"""The user's drawing, which no verb discards."""

COUNTS = "counts"
WORKBOOK = "counts.xlsx"
SUMMARY = "summary.json"
COUNT_FILES = (WORKBOOK, *(f"{name}.csv" for name in TABLES), SUMMARY)

INDEX = "index.html"
COMBINED = "counts.csv"
JOB = "job.json"
JOB_FILES = (INDEX, COMBINED, JOB)
