"""A small street to review, the `review` command as a server, and what its workbook says."""

import json
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import openpyxl
from made import straight
from processes import BIN

from scenemotion import pipeline as api

GATE = {"lines": {"gate": [[300, 20], [300, 350]]}}
EAST = (40, 0)
WHOLE = [(0, 100, (102, 80), EAST), (20, 100, (102, 160), EAST), (40, 100, (102, 240), EAST)]
"""These cross the gate at 5, 7 and 9 seconds."""
BROKEN = [(100, 45, (102, 320), EAST), (155, 45, (322, 320), EAST)]
"""One car in two tracks, between which it crosses the gate at 15 seconds."""
QUICK = {"learn.models": ["gaussian"]}


def street():
    return straight(*WHOLE, *BROKEN, **{"class": ["car"] * 5})


def run_on(folder, tracks, zones=GATE, **options):
    tracks.to_csv(folder / "tracks.csv", index=False)
    return api.run(folder / "tracks.csv", folder / "run", size="640x360", zones=zones, config=QUICK, **options)[0]


def summary_rows(counts):
    return list(openpyxl.load_workbook(counts / "counts.xlsx")["Summary"].values)


def totals(counts):
    """The crossings in the workbook's summary that are not zero, by direction and class."""
    rows = summary_rows(counts)
    head = next(row for row in rows if row[0] == "Line")
    return {
        (row[1], name): count
        for row in rows
        if row[0] == "gate"
        for name, count in zip(head[2 : head.index("Total")], row[2:])
        if count
    }


def sentences(counts):
    return " ".join(str(row[0]) for row in summary_rows(counts))


@contextmanager
def reviewing(folder):
    """The address of its first page. The server must then stop cleanly."""
    command = [BIN / "scenemotion", "review", folder, "--no-browser", "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().removeprefix("Review: ").strip()
        finally:
            process.terminate()
    assert process.returncode == 0


def ask(address, path, body=None, **headers):
    """The status and content of an answer. The path is sent as it is, after the token unless it is absolute."""
    parts = urlsplit(address)
    connection = HTTPConnection(parts.netloc)
    target = path if path.startswith("/") else f"/{parts.path.split('/')[1]}/{path}"
    sent = None if body is None else json.dumps(body)
    connection.request("POST" if sent else "GET", target, sent, {"Content-Type": "application/json", **headers})
    response = connection.getresponse()
    content = response.read()
    connection.close()
    return response.status, json.loads(content) if response.getheader("Content-Type") == "application/json" else content
