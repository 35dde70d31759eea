"""Run the dashboard. It listens on this computer only, unless Panel's --address says otherwise."""

import errno
import os
import socket
import sys
from argparse import ArgumentParser, Namespace

from dashboard import settings
from dashboard.cli import options
from dashboard.sites import public_sites
from engine import InputError
from engine.support.errors import check_whole
from engine.support.files import shipped

_LOOPBACK = "127.0.0.1"
# Windows has numbers of its own, which os.strerror does not know.
_WHY = {
    **dict.fromkeys([errno.EADDRINUSE, 10048], "it is already in use, perhaps by another Crabcast"),
    **dict.fromkeys([errno.EACCES, 10013], "it is in use, or the system reserves it"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=5006, metavar="N", help="(default: 5006)")
    parser.add_argument("--show", action="store_true", help="open the page in a browser")
    parser.add_argument("--no-uploads", action="store_true", help="turn off uploads and fitting")
    options.add_posterior(parser)
    parser.add_argument(
        "panel", nargs="*", metavar="-- FLAG", help="after --, flags for `panel serve`"
    )


def run(args: Namespace) -> None:
    port = check_whole("--port", args.port, 1, 65535)
    try:
        socket.create_server((_LOOPBACK, port)).close()
    except OSError as error:
        reason = _WHY.get(error.errno or 0, error.strerror)
        raise InputError(
            f"Cannot use port {port}: {reason}. Choose another with --port."
        ) from error
    if args.posterior is not None:
        os.environ[settings.POSTERIOR] = args.posterior
    if args.no_uploads:
        os.environ[settings.UPLOADS] = "off"
    settings.data_megabytes()  # a bad setting or posterior is refused now, and not on the page
    if os.environ.get(settings.POSTERIOR):
        public_sites()

    from panel.command import main as panel

    # By the README's name for this computer: a browser keeps its cookie, and so its fits, by name.
    app = shipped("dashboard", "app.py")
    sys.argv = ["panel", "serve", str(app), "--address=localhost", f"--port={port}"]
    sys.argv += [f"--allow-websocket-origin={host}:{port}" for host in ("localhost", _LOOPBACK)]
    sys.argv += ["--show", *args.panel] if args.show else args.panel
    panel()
