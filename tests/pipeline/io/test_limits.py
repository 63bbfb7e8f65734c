import resource
import zipfile

import pytest
from made import detected, straight
from PIL import Image
from processes import start

from scenemotion import pipeline as api


def oversized(folder):
    (folder / "crowd.txt").write_text("1,-1,1,1,5,5,1\n" * 10_001)
    (folder / "late.txt").write_text(f"{10**15},-1,1,1,5,5,1\n")
    (folder / "deep.yaml").write_text("input: " + "[" * 100_000)
    (folder / "laughs.yaml").write_text(
        "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
    )
    with zipfile.ZipFile(folder / "bomb.zip", "w") as archive:
        archive.writestr("gt/gt.txt", "1")
        archive.filelist[0].file_size = 4_000_000_000
    (folder / "huge").mkdir()
    Image.new("1", (9000, 9000)).save(folder / "huge" / "1.png")
    return ["crowd.txt", "late.txt", "deep.yaml", "laughs.yaml", "bomb.zip", "huge"]


MEMORY_CAP = resource.RLIMIT_AS, 3 * 2**30


@pytest.mark.slow
def test_past_a_limit_the_refusal_is_clear(tmp_path):
    for name in oversized(tmp_path):
        process = start("run", tmp_path / name, "--fps", 5, "--out", tmp_path / "out", "--jobs", 1, limit=MEMORY_CAP)
        message = process.communicate()[1].splitlines()[-1]
        assert process.returncode == 2 and ("the limit is" in message or "from 0 to" in message), message


@pytest.mark.slow
def test_a_billionth_frame_costs_no_memory(tmp_path):
    detected(straight((0, 20, (50, 80), (40, 0)), (10**9, 20, (50, 80), (40, 0)))).to_csv(
        tmp_path / "far.csv", index=False
    )
    process = start(
        "run",
        tmp_path / "far.csv",
        "--out",
        tmp_path / "out",
        "--jobs",
        1,
        "--set",
        "layout.cell=1e-9",
        limit=MEMORY_CAP,
    )
    assert process.wait() == 0, process.stderr.read()
    assert api.info(tmp_path / "out" / "tracks.parquet")["rows"] == 40
