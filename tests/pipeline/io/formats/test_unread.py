import gzip

import pytest
from three_boxes import opened, read

from scenemotion import pipeline as api


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        *[
            (f"t.{suffix}", b"\x01\x02", kind)
            for kind, suffixes in {
                "Excel": "xls xlsb",
                "OpenDocument": "ods",
                "HDF5": "h5",
                "SLEAP": "slp",
                "pickle": "pkl pkl.gz",
                "NumPy": "npy",
                "MATLAB": "mat",
                "database": "db sqlite",
                "archive": "7z rar tar tar.gz",
                "PDF": "PDF",
            }.items()
            for suffix in suffixes.split()
        ],
        ("t.xlsx", b"\xd0\xcf\x11\xe0", "encrypted"),
        ("t", b"SQLite format 3\0", "database"),
        ("t.mp4.gz", gzip.compress(b"1", mtime=0), "compressed .mp4"),
        ("t.xml", b"<annotation><object/></annotation>", "Pascal VOC"),
        ("t.xml", b'<?xml version="1.0"?>\n<TrackMate version="7"/>', "TrackMate's XML"),
        ("t.xml", b"<annotations><image/></annotations>", "CVAT's XML for images"),
        ("t.xml", b"<svg/>", "<svg>"),
        ("t.json", b'[{"annotations": [{"result": [{"from_name": "a", "value": {"x": 1}}]}]}]', "Label Studio"),
    ],
)
@pytest.mark.parametrize("open_it", [read, opened])
def test_a_known_kind_that_is_not_read_is_refused_by_name(tmp_path, open_it, name, content, kind):
    with pytest.raises(api.SceneMotionError, match=f"{kind}.*; "):
        open_it(tmp_path / name, content)
