"""A real server and a real browser, for the tests and the benchmarks."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

# The plotted lines of each chart on the page, by label.
LINES = """() => [...Bokeh.documents[0].all_models].filter(m => m.name == "lines").map(
    ({data}) => Object.fromEntries(data.label.map((label, i) => [label, [...data.ys[i]]])))"""


def find_chromium():
    names = "chromium", "chromium-browser", "google-chrome"
    return os.environ.get("CRABCAST_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(command, port, log, **options):
    """Run a server until the block ends. Gives its process once it accepts connections."""
    with (
        log.open("w") as output,
        subprocess.Popen(command, stdout=output, stderr=output, **options) as server,
    ):
        try:
            for _ in range(2400):
                assert server.poll() is None, log.read_text()
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.05)
            yield server
        finally:
            server.terminate()


@contextmanager
def panel_serve(log, app=ROOT / "app.py", flags=(), **environment):
    """`panel serve` on loopback. Gives the page's address and the process."""
    port = free_port()
    command = [sys.executable, "-m", "panel", "serve", app, "--address=127.0.0.1", f"--port={port}"]
    command += [f"--allow-websocket-origin=127.0.0.1:{port}", *flags]
    with running(command, port, log, env=os.environ | environment) as server:
        yield f"http://127.0.0.1:{port}/{app.stem}", server


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)
