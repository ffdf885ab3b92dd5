"""Waiting for what other threads and processes do, and hearing their alerts."""

import http.server
import json
import queue
import time
from contextlib import contextmanager

from rigs import serving


class _Hook(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        refused = self.server.refusals > 0
        self.server.refusals -= refused
        if not refused:
            self.server.heard.put(json.loads(body))
        self.send_response(503 if refused else 200)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_): ...


@contextmanager
def listening(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving(http.server.HTTPServer(("127.0.0.1", 0), _Hook)) as server:
        server.heard, server.refusals = queue.Queue(), 0
        server.webhook = f"http://127.0.0.1:{server.server_port}/secret"
        server.ntfy = f"ntfy://127.0.0.1:{server.server_port}/secret"
        yield server


def until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return result
