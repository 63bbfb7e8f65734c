"""The review's server, asked over its own loopback port."""

import re
import shutil
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
import yaml
from recorders import encode
from reviews import GATE, QUICK, ask, reviewing, sentences, street, totals

from scenemotion import pipeline as api


@pytest.fixture(scope="module")
def served(_street_run, tmp_path_factory):
    """A folder with a file beside it, a file of the user's within it, and a result that is a link to the outside."""
    above = tmp_path_factory.mktemp("served")
    folder = shutil.copytree(_street_run, above / "run")
    for path in (above / "private.txt", folder / "private.txt"):
        path.write_text("private")
    (folder / "anomalies.csv").unlink()
    (folder / "anomalies.csv").symlink_to(above / "private.txt")
    with reviewing(folder) as address:
        yield address, folder


def counted(address, member=""):
    while (status := ask(address, f"{member}api/status", {})[1])["isCounting"]:
        time.sleep(0.05)
    return status


def addition(seconds):
    return {"added": {"corrections": [{"action": "add", "time": seconds, "line": "gate", "direction": "left"}]}}


def test_it_serves_the_results_on_the_loopback_address(served):
    address, folder = served
    assert urlsplit(address).hostname == "127.0.0.1"
    assert ask(address, "counts/counts.xlsx") == (200, (folder / "counts" / "counts.xlsx").read_bytes())
    assert ask(address, "report.html", Host=f"localhost:{urlsplit(address).port}")[0] == 200


@pytest.mark.parametrize("path", ["/", "/report.html", "/wrong/report.html", "//report.html", "/%C3%A9/api/change"])
def test_a_request_with_no_token_is_refused(served, path):
    assert ask(served[0], path)[0] == ask(served[0], path, addition(1))[0] == 403


@pytest.mark.parametrize(
    "header",
    [{"Host": "other.example"}, {"Host": "127.0.0.1:1"}, {"Origin": "http://other.example"}, {"Origin": "null"}],
    ids=str,
)
def test_another_host_or_origin_is_refused_even_with_the_token(served, header):
    address, folder = served
    assert ask(address, "report.html", **header)[0] == ask(address, "api/change", addition(1), **header)[0] == 403
    assert not (folder / "corrections.yaml").exists()


@pytest.mark.parametrize(
    "path",
    ["../private.txt", "%2e%2e/private.txt", "counts/../../private.txt", "..%5cprivate.txt", "private.txt", "counts"],
)
def test_a_path_that_is_no_result_of_the_folder_is_refused(served, path):
    assert ask(served[0], path)[0] == 404


def test_a_link_that_leads_out_of_the_folder_is_refused(served):
    assert ask(served[0], "anomalies.csv")[0] == 404


@pytest.mark.parametrize(
    ("call", "body"),
    [
        ("change", {"added": {"corrections": [{"action": "delete", "time": 1}]}}),
        ("change", []),
        ("answer", {"item": {"kind": "miss", "time": 1, "x": 1, "y": 1}, "is_real": True}),
        ("drawing", {"drawing": {"lines": {"gate": [[1, 1]]}}, "base": ""}),
        ("tracks", {"start": "soon", "end": 1}),
    ],
)
def test_a_bad_request_gets_a_message_and_changes_nothing(served, call, body):
    address, folder = served
    status, reply = ask(address, f"api/{call}", body)
    assert status == 400 and reply["error"] and not (folder / "corrections.yaml").exists()


def test_a_drawing_that_began_from_an_older_one_does_not_overwrite(served):
    address, folder = served
    assert ask(address, "api/drawing", {"drawing": {}, "base": "older"})[0] == 409
    assert yaml.safe_load((folder / "zones.yaml").read_text()) == GATE


def test_saves_at_once_are_all_kept_and_an_edit_of_the_file_is_followed(folder):
    with reviewing(folder) as address, ThreadPoolExecutor(6) as threads:
        assert {
            status for status, _ in threads.map(lambda at: ask(address, "api/change", addition(at)), range(12))
        } == {200}
        assert len(counted(address)["corrections"]) == 12 == totals(folder / "counts")["left", "car"]
        (folder / "corrections.yaml").write_text("corrections: [{action: remove, time: 1}]")
        assert "action" in counted(address)["problem"] and ask(address, "api/change", addition(1))[0] == 400
        (folder / "corrections.yaml").write_text("corrections: [] # my note")
        assert not counted(address)["problem"] and totals(folder / "counts") == {("right", "car"): 3}
        ask(address, "api/change", addition(1))
    assert totals(folder / "counts")["left", "car"] == 1
    assert any("my note" in path.read_text() for path in folder.glob("corrections*"))


def test_corrections_and_checks_follow_a_line_that_is_renamed(folder):
    check = {"start": 0, "end": 10, "line": "gate", "points": GATE["lines"]["gate"], "counts": {"right": 3}}
    with reviewing(folder) as address:
        ask(address, "api/change", {"added": addition(1)["added"] | {"checked": [check]}})
        base = re.search(rb'"drawingVersion": "(\w+)"', ask(address, "report.html")[1])[1].decode()
        assert ask(address, "api/drawing", {"drawing": {"lines": {"door": check["points"]}}, "base": base})[0] == 200
    stated = sentences(folder / "counts")
    assert "Corrections: 1" in stated and "checked in full" in stated
    assert stated.count("Warning") == stated.count("Warning: The scene was learned from only")


def test_the_counts_keep_the_interval_that_report_gave_them(folder):
    api.report(folder, set={"count.interval": 5})
    with reviewing(folder) as address:
        ask(address, "api/change", addition(1))
    assert "\n5.0,10.0,gate,right,car,3," in (folder / "counts" / "crossings.csv").read_text()


@pytest.mark.slow
def test_a_jobs_index_follows_a_correction_and_its_footage_is_served_in_ranges(tmp_path):
    video = encode(tmp_path / "north.mp4", 200, rate=10)
    street().to_csv(tmp_path / "south.csv", index=False)
    recordings = ["north.mp4", {"input": "south.csv", "name": "south gate", "zones": "gate.yaml"}]
    (tmp_path / "gate.yaml").write_text(yaml.safe_dump(GATE))
    (tmp_path / "job.yaml").write_text(yaml.safe_dump({"recordings": recordings}))
    api.run(tmp_path / "job.yaml", tmp_path / "out", config=QUICK)
    with reviewing(tmp_path / "out") as address:
        assert address.endswith("/index.html") and b"gate, left: 1" not in ask(address, "index.html")[1]
        ask(address, "south%20gate/api/change", addition(3))
        counted(address, "south%20gate/")
        assert b"gate, left: 1" in ask(address, "index.html")[1]
        assert ask(address, "north/footage?time=1", Range="bytes=10-19") == (206, video.read_bytes()[10:20])
        assert ask(address, "../report.html")[0] == ask(address, "west/report.html")[0] == 404


def test_a_folder_without_results_and_a_port_in_use_each_get_one_message(cli, folder, tmp_path):
    assert "holds no results" in cli("review", tmp_path, "--no-browser", status=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in cli("review", folder, "--no-browser", "--port", taken.getsockname()[1], status=2).stderr
