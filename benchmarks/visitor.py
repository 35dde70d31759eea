"""A visitor without a browser: a real session, driven through Bokeh's websocket protocol."""

import json
import re
import time
from itertools import count

from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect


class Visitor:
    def __init__(self):
        self._ids = count()
        self.errors = []

    async def open(self, address):
        page = await AsyncHTTPClient().fetch(address, request_timeout=120)
        token = re.search(r'"token":"([^"]+)"', page.body.decode())[1]
        request = HTTPRequest(address.replace("http", "ws", 1) + "/ws", request_timeout=120)
        self._socket = await websocket_connect(request, subprotocols=["bokeh", token])
        self._socket.protocol.set_nodelay(True)  # as a browser does
        await self._receive()  # the server says when it is ready
        self._send("PULL-DOC-REQ", {})
        while "doc" not in (reply := await self._receive()):
            pass
        ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
        self._patch({"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready})
        models = list(_models(reply))
        while sum(model["attributes"].get("name") == "lines" for model in models) < 3:
            models += _models(await self._receive())  # until the page is whole
        self._slider = next(m["id"] for m in models if m["name"].startswith("DiscreteSlider"))
        return self

    async def slide(self, stop):
        """Move the slider. Gives the seconds until a new size chart, its label and its line."""
        began = time.perf_counter()
        self._patch(
            {"kind": "ModelChanged", "model": {"id": self._slider}, "attr": "value", "new": stop}
        )
        while True:
            for event in (await self._receive()).get("events", []):
                if 'role="alert"' in str(event.get("new")):
                    self.errors.append(event["new"])
                data = dict(event.get("data", {}).get("entries", []))
                if "label" in data and len(data["ys"][-1]) == 22:
                    return time.perf_counter() - began, data["label"][-1], data["ys"][-1]

    def close(self):
        self._socket.close()

    def _patch(self, event):
        self._send("PATCH-DOC", {"events": [event]})

    def _send(self, kind, content):
        for part in {"msgid": str(next(self._ids)), "msgtype": kind}, {}, content:
            self._socket.write_message(json.dumps(part))

    async def _receive(self):
        message = await self._socket.read_message()
        if message is None:
            raise ConnectionError("the server closed the session")
        content = json.loads(message) if isinstance(message, str) else {}
        if "traceback" in content:
            self.errors.append(content)
        return content


def _models(value):
    if isinstance(value, dict):
        if "id" in value and "attributes" in value:
            yield value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _models(item)
