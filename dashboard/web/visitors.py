"""Who a request is from.

A visitor's key, which opens their fits, lives in an HttpOnly cookie. Left alone, Bokeh would copy
it into the page, and let anyone who names a session join it. Panel has no hook that runs before a
session is chosen, so this module wraps its request handlers.
"""

import re
import secrets
from functools import cache
from typing import Any

import panel as pn
from bokeh.util.token import get_session_id
from cachetools import TTLCache
from panel.io.server import AutoloadJsHandler, DocHandler, WSHandler
from tornado.httputil import HTTPServerRequest
from tornado.web import HTTPError

from dashboard.web import internals

COOKIE = "crabcast_visitor"

# Who opened each session, for the moment between a socket's request and the session's creation.
_claims: TTLCache[str, str] = TTLCache(10_000, 60)


class Visitor:
    """A visitor's key. `is_known` is whether it came in a cookie, and so may have fits already."""

    def __init__(self, request: Any) -> None:
        cookie = request.cookies.pop(COOKIE, None)
        self.is_known = bool(cookie and re.fullmatch(r"[\w-]{1,200}", cookie.value, re.ASCII))
        self.key: str = cookie.value if self.is_known else secrets.token_urlsafe(32)
        self.has_connected = False
        # Bokeh puts the rest in a token, which must fit in a proxy's headers.
        self.link = request.arguments.pop("plans", [b""])[0].decode(errors="replace")
        others = "; ".join(f"{name}={c.coded_value}" for name, c in request.cookies.items())
        for header in "Cookie", "Referer", "Bokeh-Session-Id":
            request.headers.pop(header, None)
        if others:
            request.headers["Cookie"] = others
        for name in "bokeh-session-id", "bokeh-token":
            request.arguments.pop(name, None)
        request.visitor = self


def current() -> Visitor | None:
    """The visitor whose page is being made; or None if the request will be made again."""
    guard()
    context = pn.state.curdoc and pn.state.curdoc.session_context
    if not context:
        return Visitor(HTTPServerRequest("GET", "/"))
    request = internals.request_of(context)
    if request.path.endswith("/ws") and not hasattr(request, "visitor"):
        Visitor(request).has_connected = True  # this process's first request
    return getattr(request, "visitor", None)


@cache
def guard() -> None:
    """Wrap Panel's handlers. Under `panel serve`, that happens during the first request."""
    for handler in DocHandler, AutoloadJsHandler:
        _guard_pages(handler)
    prepare = WSHandler.prepare
    open_ = WSHandler.open

    async def prepare_socket(self: Any) -> None:
        await prepare(self)
        if internals.is_unanswered(self):
            _claim_session(self)

    def open_socket(self: Any, *args: Any, **kwargs: Any) -> Any:
        # Bokeh sends a change in three frames, and TCP would hold the last two back for 40 ms.
        self.set_nodelay(True)
        return open_(self, *args, **kwargs)

    WSHandler.prepare = prepare_socket
    WSHandler.open = open_socket


def _guard_pages(handler: Any) -> None:
    prepare = handler.prepare
    finish = handler.finish

    async def prepare_page(self: Any) -> None:
        if waiting := prepare(self):
            await waiting
        if internals.is_unanswered(self):
            is_https = "https" in (
                self.request.protocol,
                self.request.headers.get("X-Forwarded-Proto"),
            )
            lasting = {"expires_days": 365, "path": ""}  # the page's own folder, as scripts set it
            key = Visitor(self.request).key
            self.set_cookie(COOKIE, key, httponly=True, secure=is_https, samesite="Lax", **lasting)

    def finish_page(self: Any, chunk: Any = None) -> Any:
        if self.get_status() == 200 and not hasattr(self.request, "visitor"):
            self.clear()  # it was under way before the guard
            self.set_status(307)
            self.set_header("Location", f"?{self.request.query}")
            chunk = None
        return finish(self, chunk)

    handler.prepare = prepare_page
    handler.finish = finish_page


def _claim_session(socket: Any) -> None:
    """Refuse a socket whose session is another visitor's."""
    visitor = Visitor(socket.request)
    try:
        session_id = get_session_id(
            socket.request.headers["Sec-WebSocket-Protocol"].split(",")[1].strip()
        )
        session = next((s for s in socket.application_context.sessions if s.id == session_id), None)
    except (LookupError, ValueError, TypeError):
        raise HTTPError(403) from None
    if session is None:  # this request makes it
        owner: Any = visitor
        is_theirs = _claims.setdefault(session_id, visitor.key) == visitor.key
    else:
        owner = getattr(internals.request_of(session.document.session_context), "visitor", None)
        # A browser that refuses cookies may open the page that was just made for it.
        is_theirs = owner and (
            owner.key == visitor.key or not (owner.is_known or owner.has_connected)
        )
    if not is_theirs:
        raise HTTPError(403, reason="This session belongs to another visitor")
    owner.has_connected = True
