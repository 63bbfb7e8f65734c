import pytest

from scenemotion.pipeline.storage.artifacts import Header, write_arrays


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("track absent.mp4", "absent.mp4 does not exist"),
        ("track junk.mp4", "junk.mp4 is not a video"),
        ("track bad.txt --fps 5", "bad.txt, line 2: expected a number for top, found 'oops'"),
        ("track boxes.csv --set kde.horizn=3", "the nearest valid one is kde.horizon"),
        ("track boxes.csv --set kde.horizon=-3", "kde.horizon: input should be greater than 0"),
        ("track boxes.csv --method magic", "'scene'"),
        ("track boxes.csv --scene other.npz", "holds cuboids; expected scene"),
        ("track boxes.csv --scene newer.npz", "upgrade scenemotion"),
        ("track boxes.csv --detector hog", "needs pictures"),
        ("track boxes.csv --out boxes.csv", "is an input"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(boxes, tmp_path, monkeypatch, cli, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "junk.mp4").write_bytes(b"\x01" * 500)
    (tmp_path / "bad.txt").write_text("1,-1,5,5,9,9,1\n2,-1,5,oops,9,9,1\n")
    write_arrays(tmp_path / "other.npz", {}, Header(kind="cuboids"))
    write_arrays(tmp_path / "newer.npz", {}, Header(kind="scene", version=99))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    verb, *rest = arguments.split()
    (line,) = cli(verb, "--out", "out.csv", "--quiet", *rest, status=2).stderr.splitlines()
    assert message in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
