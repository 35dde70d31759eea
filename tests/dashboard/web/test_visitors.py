"""One visitor cannot become another, whichever way the server was started."""

import asyncio
import json
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from bokeh.util.token import generate_jwt_token, get_session_id, get_token_payload
from tornado.httpclient import AsyncHTTPClient, HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from dashboard.web.fits.store import FitStore
from tests.browser.driver import free_port, panel_serve, running
from tests.dashboard.web.test_fit_store import SHIPPED

KEY = "a-key-from-the-last-release"


@pytest.fixture(scope="module")
def addresses(tmp_path_factory):
    """Two processes that share their fits: `panel serve`, and `crabcast serve`."""
    FitStore(KEY).keep(SHIPPED)
    logs, port = tmp_path_factory.mktemp("servers"), free_port()
    command = [sys.executable, "-m", "dashboard.cli", "serve", f"--port={port}"]
    with ExitStack() as servers:
        plain, _ = servers.enter_context(panel_serve(logs / "plain"))
        servers.enter_context(running(command, port, logs / "ours"))
        yield plain, f"http://localhost:{port}/app"


def cookie(key):
    return {"Cookie": f"other=1; crabcast_visitor={key}"} if key else {}


async def fetch(address, key=None):
    page = await AsyncHTTPClient().fetch(address, headers=cookie(key), request_timeout=120)
    return page, re.search(r'"token":"([^"]+)"', page.body.decode())[1]


async def document(address, token, key):
    """All that the session holds, once its page is whole."""
    request = HTTPRequest(address.replace("http", "ws") + "/ws", headers=cookie(key))
    socket, seen = await websocket_connect(request, subprotocols=["bokeh", token]), ""
    await socket.read_message()
    ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
    events = [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}]
    for kind, content in {"PULL-DOC-REQ": {}, "PATCH-DOC": {"events": events}}.items():
        for part in {"msgid": kind, "msgtype": kind}, {}, content:
            await socket.write_message(json.dumps(part))
    while (
        "What more effort buys" not in seen
        or "authors' update" not in seen
        or (key == KEY and "(fit 1)" not in seen)
    ):
        seen += str(await asyncio.wait_for(socket.read_message(), 120))
    socket.close()
    return seen


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.slow
def test_a_session_belongs_to_one_visitor(addresses, first):
    here, there = addresses[first], addresses[1 - first]

    async def check():
        page, token = await fetch(f"{here}?bokeh-session-id=x", KEY)
        assert re.fullmatch(
            rf"crabcast_visitor={KEY};.*HttpOnly; SameSite=Lax", page.headers["Set-Cookie"]
        )
        assert KEY not in str(get_token_payload(token)) + page.body.decode()
        for key in "another", None:
            with pytest.raises(HTTPClientError, match="403"):
                await document(here, token, key)
        mine = await document(here, token, KEY)
        assert "(fit 1)" in mine
        assert KEY not in mine

        for query in "bokeh-session-id=x", f"bokeh-token={token}":
            page, theirs = await fetch(f"{here}?{query}")
            assert get_session_id(theirs) not in ("x", get_session_id(token))
            assert KEY not in page.headers["Set-Cookie"]
        assert "(fit 1)" not in await document(here, theirs, None)

        # A page from one process, and its socket to the other: the cookie decides, not the token.
        assert "(fit 1)" in await document(there, token, KEY)
        forged = generate_jwt_token(
            f"x{first}", extra_payload={"cookies": {"crabcast_visitor": KEY}}
        )
        assert "(fit 1)" not in await document(there, forged, "another")
        with pytest.raises(HTTPClientError, match="403"):
            await document(there, forged, KEY)

    with ThreadPoolExecutor() as pool:  # Playwright may be holding this thread's event loop
        pool.submit(asyncio.run, check()).result()
