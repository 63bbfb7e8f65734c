"""Against a server of the tests' own."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import requests

from scenemotion.pipeline.storage.networks import DEFAULT_NETWORK, NETWORKS

WEIGHTS = b"generated weights" * 1000


@pytest.fixture
def server(tmp_path, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            served.requests += 1
            self.send_response(served.status)
            self.send_header("Content-Length", str(len(WEIGHTS)))
            self.end_headers()
            self.wfile.write(served.body if served.requests > served.broken else WEIGHTS[:50])

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.requests, served.status, served.body = 0, 200, WEIGHTS
        served.broken = 0
        monkeypatch.setattr("time.sleep", lambda _: None)
        address = {"url": f"http://127.0.0.1:{served.server_port}/model", "sha256": hashlib.sha256(WEIGHTS).hexdigest()}
        monkeypatch.setitem(NETWORKS, DEFAULT_NETWORK, NETWORKS[DEFAULT_NETWORK]._replace(**address))
        monkeypatch.setenv("SCENEMOTION_MODELS", str(tmp_path / "models"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=served.serve_forever, args=(0.01,)).start()
        yield served
        served.shutdown()


def test_the_network_is_fetched_once(server, tmp_path, cli):
    for _ in range(2):
        assert "yolox_nano.onnx" in cli("download").stdout
    assert (tmp_path / "models" / "yolox_nano.onnx").read_bytes() == WEIGHTS and server.requests == 1


def test_a_damaged_copy_is_replaced(server, tmp_path, cli):
    cli("download")
    (tmp_path / "models" / "yolox_nano.onnx").write_bytes(b"damaged")
    cli("download", "YOLOX_nano")
    assert (tmp_path / "models" / "yolox_nano.onnx").read_bytes() == WEIGHTS


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [(200, WEIGHTS[::-1], "wrong SHA-256"), (200, WEIGHTS[:50], "Error: "), (404, WEIGHTS, "could not be saved")],
    ids=["altered", "cut short", "missing"],
)
def test_a_bad_download_leaves_nothing(server, tmp_path, cli, status, body, message):
    server.status, server.body = status, body
    assert message in cli("download", status=2).stderr
    assert not list((tmp_path / "models").iterdir())


def test_an_unknown_model_is_refused(server, cli):
    assert "choose from yolox-nano" in cli("download", "yolo", status=2).stderr and not server.requests


def test_a_broken_transfer_is_tried_again_and_others_can_read_the_file(server, tmp_path, cli):
    server.broken = 2
    cli("download")
    assert server.requests == 3 and (tmp_path / "models" / "yolox_nano.onnx").stat().st_mode & 0o044 == 0o044


def test_a_socks_proxy_is_named_as_the_cause(server, monkeypatch, cli):
    monkeypatch.setattr("requests.adapters.SOCKSProxyManager", no_socks_support)
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setenv("http_proxy", f"socks5://127.0.0.1:{server.server_port}")
    assert "a SOCKS proxy is set" in cli("download", status=2).stderr


def no_socks_support(*_, **__):
    raise requests.exceptions.InvalidSchema("Missing dependencies for SOCKS support.")
