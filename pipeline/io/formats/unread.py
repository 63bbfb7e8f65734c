"""Kinds of file that are known and not read, each with the way out."""

import re
from pathlib import Path
from typing import NamedTuple

from ....stages.core.errors import SceneMotionError
from . import compressed
from .folders import VIDEO_SUFFIXES

AS_CSV = "export its rows as CSV, with a header such as frame,track_id,x,y"
AS_XLSX = "save it as .xlsx, without a password, or as CSV"
UNPACK = "unpack it, and give the file or folder inside"
MARK_BYTES = 2048


class Kind(NamedTuple):
    name: str
    way_out: str
    suffixes: str = ""
    mark: bytes = rb"(?!)"
    """A pattern for its first bytes, which gives it away under any name."""


def _xml(root: bytes) -> bytes:
    return rb"(?s)(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<" + root + rb"[\s>]"


KINDS = (
    Kind("an old or encrypted Excel workbook", AS_XLSX, ".xls", rb"\xd0\xcf\x11\xe0"),
    Kind("a binary Excel workbook", AS_XLSX, ".xlsb"),
    Kind("Excel 2003's XML", AS_XLSX, "", _xml(b"Workbook")),
    Kind("an OpenDocument spreadsheet", AS_XLSX, ".ods .fods"),
    Kind("a Numbers spreadsheet", AS_XLSX, ".numbers"),
    Kind("a SLEAP project", AS_CSV, ".slp"),
    Kind("a MATLAB file", AS_CSV, ".mat", rb"MATLAB \d"),
    Kind("an HDF5 file", f"{AS_CSV} (DeepLabCut's own CSV is read)", ".h5 .hdf5 .hdf .nwb .nc", rb"\x89HDF"),
    Kind("a Python pickle", f"loading one can run code, so {AS_CSV}", ".pkl .pickle .joblib"),
    Kind("a NumPy array", AS_CSV, ".npy", rb"\x93NUMPY"),
    Kind("an R data file", AS_CSV, ".rds .rdata .rda"),
    Kind("an Arrow file", "save it as Parquet or CSV", ".feather .arrow", rb"ARROW1"),
    Kind("a database", AS_CSV, ".db .sqlite .sqlite3 .db3 .duckdb .mdb .accdb", rb"SQLite format 3"),
    Kind("a file of map data", AS_CSV, ".gpkg .geojson .gpx .kml .kmz .shp"),
    Kind("a 7-Zip archive", UNPACK, ".7z", rb"7z\xbc\xaf"),
    Kind("a RAR archive", UNPACK, ".rar", rb"Rar!\x1a"),
    Kind("a tar archive", UNPACK, ".tar .tgz .tbz2 .txz", rb"(?s).{257}ustar[\0 ]"),
    Kind("a Zstandard or LZ4 file", "unpack it, or pack it with gzip, bzip2 or xz", ".zst .lz4"),
    Kind("a PDF document", "give the table itself, as CSV or .xlsx", ".pdf", rb"%PDF-"),
    Kind("a document", "give the table itself, as CSV or .xlsx", ".doc .docx .odt .rtf .pptx .html .htm"),
    Kind("a network's weights", "an ONNX network is given with --detector", ".onnx .pt .pth"),
    Kind("YAML", "settings go to --config, zones to --zones, and a job file to `run`", ".yaml .yml"),
    Kind("Pascal VOC XML", f"it labels one image, with no frame or id, so {AS_CSV}", "", _xml(b"annotation")),
    Kind("TrackMate's XML", "export its table of spots as CSV", "", _xml(b"(TrackMate|Tracks)")),
)
NEVER_PACKED = (".parquet", ".npz", ".zip", ".xlsx", ".xlsm")


def refuse_unread(path: Path) -> None:
    """Raise if the file is of a known kind that is not read."""
    if not path.is_file():
        return
    suffix = compressed.inner_suffix(path)
    first = compressed.first_bytes(path, MARK_BYTES)
    kinds = [kind for kind in KINDS if suffix in kind.suffixes.split()]
    kinds += [kind for kind in KINDS if re.match(kind.mark, first)]
    if kinds:
        raise SceneMotionError(f"{path} is {kinds[0].name}, which is not read; {kinds[0].way_out}.")
    is_binary = suffix in NEVER_PACKED or suffix in VIDEO_SUFFIXES
    if is_binary and suffix != path.suffix.lower():
        raise SceneMotionError(f"{path} is a compressed {suffix} file, which is not read; {UNPACK}.")
