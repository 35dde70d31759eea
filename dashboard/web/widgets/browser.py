"""The visitor's browser: its downloads, and its address bar."""

import base64
import mimetypes
from collections.abc import Callable
from pathlib import Path
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from dashboard.web.jobs import Jobs

_PART_BYTES = 2**22


class Browser(JSComponent):
    """A component that starts downloads, and keeps the address bar in step with the plan.

    `link` goes into the address, without filling the browser's history.

    A long one goes after the #, which is never sent in a request and so meets no proxy's limit. The
    server then learns of it as `given`, as it does of any link that it has not `opened`.
    """

    link = param.String()
    opened = param.String()
    given = param.String()

    _esm = """
    const LONGEST_QUERY = 1500

    const parts = {}  // of each download that is under way

    function save({id, name, type, content, next}, model) {
      const bytes = Uint8Array.from(atob(content), (c) => c.charCodeAt(0))
      parts[id] = [...(parts[id] ?? []), new Blob([bytes])]
      if (next) return model.send_msg({id, at: next})
      const link = document.createElement("a")
      link.download = name
      link.href = URL.createObjectURL(new Blob(parts[id], {type}))
      delete parts[id]
      link.click()
      setTimeout(() => URL.revokeObjectURL(link.href), 60000)
    }

    export function render({model, el}) {
      let written  // by the page itself: opening it would undo the moves made since
      const tell = () => {
        const parts = [location.hash.slice(1), location.search].map((p) => new URLSearchParams(p))
        const link = parts[0].get("plans") ?? parts[1].get("plans")
        if (link && link != model.opened && link != written) model.given = link
      }
      addEventListener("hashchange", tell)
      const top = () => {
        for (let part = el; part; part = part.parentNode ?? part.host) part.scrollTop = 0
      }
      model.on("msg:custom", (message) => ({tell, top}[message] ?? save)(message, model))
      let pause
      model.on("link", () => {
        const address = new URL(location), isLong = model.link.length > LONGEST_QUERY
        address.hash = isLong ? `plans=${model.link}` : ""
        if (isLong) address.searchParams.delete("plans")
        else address.searchParams.set("plans", model.link)
        clearTimeout(pause)  // browsers limit how often the address may change
        pause = setTimeout(() => {
          history.replaceState(null, "", address)
          written = model.link
        }, 120)
      })
    }
    """

    def __init__(self, jobs: Jobs, opened: str) -> None:
        super().__init__(opened=opened, margin=0)
        self.jobs = jobs
        self.host = str(pn.state.headers.get("Host", ""))
        self._files: list[tuple[str, Path]] = []  # that have been asked for, by their id
        jobs.when_ready(lambda: self._send_msg("tell"))

    def scroll_to_top(self) -> None:
        self._send_msg("top")

    def download(
        self, name: str, make: Callable[[], bytes], then: Callable[[], None] = lambda: None
    ) -> None:
        """Run `make` off the event loop, and download what it returns as `name`."""
        self.jobs.submit(lambda: _message(name, make()), self._send_msg, then)

    def download_file(self, name: str, path: Path) -> None:
        """Download a file of any size. The browser asks for each part once it has the last."""
        self._files.append((name, path))
        self._handle_msg({"id": len(self._files) - 1, "at": 0})

    def _handle_msg(self, wanted: dict[str, int]) -> None:
        name, path = self._files[wanted["id"]]

        def part() -> dict[str, Any]:
            with path.open("rb") as file:
                file.seek(wanted["at"])
                content = file.read(_PART_BYTES)
            following = wanted["at"] + _PART_BYTES if len(content) == _PART_BYTES else None
            return _message(name, content) | {"id": wanted["id"], "next": following}

        self.jobs.submit(part, self._send_msg)


def _message(name: str, content: bytes) -> dict[str, Any]:
    kind = mimetypes.guess_type(name)[0] or "application/octet-stream"
    return {"name": name, "type": kind, "content": base64.b64encode(content).decode()}
