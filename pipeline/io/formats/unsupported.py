"""The file formats that are recognised but not supported, each with advice on what to do instead."""

import re
from pathlib import Path
from typing import NamedTuple

from ....stages.core.errors import SceneMotionError
from . import compressed
from .folders import VIDEO_SUFFIXES

AS_CSV = "export its rows as CSV, with a header such as frame,track_id,x,y"
AS_XLSX = "save it as .xlsx, without a password, or as CSV"
UNPACK = "unpack it, and give the file or folder inside"
MAGIC_BYTES = 2048


class UnsupportedFormat(NamedTuple):
    """An unsupported format: its description, the advice for the user, and how it is recognised."""

    name: str
    advice: str
    suffixes: str = ""
    magic: bytes = rb"(?!)"
    """A pattern for the file's first bytes, which identifies the format whatever the file is named."""


def _xml(root: bytes) -> bytes:
    return rb"(?s)(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<" + root + rb"[\s>]"


UNSUPPORTED_FORMATS = (
    UnsupportedFormat("an old or encrypted Excel workbook", AS_XLSX, ".xls", rb"\xd0\xcf\x11\xe0"),
    UnsupportedFormat("a binary Excel workbook", AS_XLSX, ".xlsb"),
    UnsupportedFormat("Excel 2003's XML", AS_XLSX, "", _xml(b"Workbook")),
    UnsupportedFormat("an OpenDocument spreadsheet", AS_XLSX, ".ods .fods"),
    UnsupportedFormat("a Numbers spreadsheet", AS_XLSX, ".numbers"),
    UnsupportedFormat("a SLEAP project", AS_CSV, ".slp"),
    UnsupportedFormat("a MATLAB file", AS_CSV, ".mat", rb"MATLAB \d"),
    UnsupportedFormat(
        "an HDF5 file", f"{AS_CSV} (DeepLabCut's own CSV is read)", ".h5 .hdf5 .hdf .nwb .nc", rb"\x89HDF"
    ),
    UnsupportedFormat("a Python pickle", f"loading one can run code, so {AS_CSV}", ".pkl .pickle .joblib"),
    UnsupportedFormat("a NumPy array", AS_CSV, ".npy", rb"\x93NUMPY"),
    UnsupportedFormat("an R data file", AS_CSV, ".rds .rdata .rda"),
    UnsupportedFormat("an Arrow file", "save it as Parquet or CSV", ".feather .arrow", rb"ARROW1"),
    UnsupportedFormat("a database", AS_CSV, ".db .sqlite .sqlite3 .db3 .duckdb .mdb .accdb", rb"SQLite format 3"),
    UnsupportedFormat("a file of map data", AS_CSV, ".gpkg .geojson .gpx .kml .kmz .shp"),
    UnsupportedFormat("a 7-Zip archive", UNPACK, ".7z", rb"7z\xbc\xaf"),
    UnsupportedFormat("a RAR archive", UNPACK, ".rar", rb"Rar!\x1a"),
    UnsupportedFormat("a tar archive", UNPACK, ".tar .tgz .tbz2 .txz", rb"(?s).{257}ustar[\0 ]"),
    UnsupportedFormat("a Zstandard or LZ4 file", "unpack it, or pack it with gzip, bzip2 or xz", ".zst .lz4"),
    UnsupportedFormat("a PDF document", "give the table itself, as CSV or .xlsx", ".pdf", rb"%PDF-"),
    UnsupportedFormat("a document", "give the table itself, as CSV or .xlsx", ".doc .docx .odt .rtf .pptx .html .htm"),
    UnsupportedFormat("a network's weights", "an ONNX network is given with --detector", ".onnx .pt .pth"),
    UnsupportedFormat("YAML", "settings go to --config, zones to --zones, and a job file to `run`", ".yaml .yml"),
    UnsupportedFormat(
        "Pascal VOC XML", f"it labels one image, with no frame or id, so {AS_CSV}", "", _xml(b"annotation")
    ),
    UnsupportedFormat("TrackMate's XML", "export its table of spots as CSV", "", _xml(b"(TrackMate|Tracks)")),
)
NEVER_PACKED = (".parquet", ".npz", ".zip", ".xlsx", ".xlsm")
"""Formats that cannot be read from inside gzip, bzip2 or xz."""


def refuse_unsupported(path: Path) -> None:
    """Raise an error with advice if the file is in a format that is recognised but not supported."""
    if not path.is_file():
        return
    suffix = compressed.inner_suffix(path)
    first = compressed.first_bytes(path, MAGIC_BYTES)
    kinds = [kind for kind in UNSUPPORTED_FORMATS if suffix in kind.suffixes.split()]
    kinds += [kind for kind in UNSUPPORTED_FORMATS if re.match(kind.magic, first)]
    if kinds:
        raise SceneMotionError(f"{path} is {kinds[0].name}, which is not read; {kinds[0].advice}.")
    is_binary = suffix in NEVER_PACKED or suffix in VIDEO_SUFFIXES
    if is_binary and suffix != path.suffix.lower():
        raise SceneMotionError(f"{path} is a compressed {suffix} file, which is not read; {UNPACK}.")
