"""The visitor's browser: its downloads, its address bar and its cookie."""

import base64
import mimetypes
from collections.abc import Callable

import param
from panel.custom import JSComponent

from dashboard.web.jobs import Jobs

COOKIE = "crabcast_visitor"


class Browser(JSComponent):
    """`link` goes into the address, without filling the browser's history.

    The key to the visitor's own fits goes into a cookie, so that a shared link never carries it.
    """

    link = param.String()
    cookie = param.String()

    _esm = """
    export function render({model}) {
      document.cookie = model.cookie + (location.protocol == "https:" ? "; secure" : "")
      let pause
      model.on("link", () => {
        const address = new URL(location)
        address.searchParams.set("plans", model.link)
        clearTimeout(pause)  // browsers limit how often the address may change
        pause = setTimeout(() => history.replaceState(null, "", address), 120)
      })
      model.on("msg:custom", ({name, type, content}) => {
        const bytes = Uint8Array.from(atob(content), (c) => c.charCodeAt(0))
        const link = document.createElement("a")
        link.download = name
        link.href = URL.createObjectURL(new Blob([bytes], {type}))
        link.click()
        setTimeout(() => URL.revokeObjectURL(link.href), 60000)
      })
    }
    """

    def __init__(self, jobs: Jobs, secret: str) -> None:
        super().__init__(cookie=f"{COOKIE}={secret}; max-age=31536000; samesite=lax", margin=0)
        self._jobs = jobs

    def download(
        self, name: str, make: Callable[[], bytes], then: Callable[[], None] = lambda: None
    ) -> None:
        """Run `make` off the event loop, and download what it returns as `name`."""
        about = {"name": name, "type": mimetypes.guess_type(name)[0] or "application/octet-stream"}
        self._jobs.submit(
            lambda: base64.b64encode(make()).decode(),
            lambda content: self._send_msg(about | {"content": content}),
            then,
        )
