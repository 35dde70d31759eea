"""A button that uploads a file, and takes one that is dropped on it."""

import base64
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import param
from panel.custom import JSComponent

from dashboard import settings
from dashboard.web.widgets.controls import STYLESHEET
from engine.errors import InputError

if TYPE_CHECKING:
    from dashboard.web.state import State

RECORD_KINDS = ".csv,.tsv,.txt,.xlsx,.xlsm,.xls,.ods"


class FilePicker(JSComponent):
    """Hands a chosen file's name and content to `take`.

    The file travels in small parts, since a large message closes the connection without a word.
    One that is too large is refused by its size, before any of it is sent. With uploads turned
    off, it is hidden and takes nothing.
    """

    label = param.String()
    accept = param.String()
    most_bytes = param.Integer()
    is_large = param.Boolean(doc="Whether it is a whole box to drop a file in.")

    _stylesheets: ClassVar = [STYLESHEET]
    _esm = """
    const PART = 1 << 20
    const encoded = (blob) => new Promise((done) => {
      const reader = new FileReader()
      reader.onload = () => done(reader.result.split("base64,")[1] ?? "")
      reader.readAsDataURL(blob)
    })

    export function render({model, el}) {
      el.innerHTML = "<div><button class=tall></button><input type=file hidden></div>"
      const box = el.firstChild, [button, input] = box.children
      if (model.is_large) {
        box.className = "drop"
        box.insertAdjacentHTML("beforeend", "<span>or drop it here</span>")
      }
      button.textContent = input.ariaLabel = model.label
      input.accept = model.accept
      button.onclick = () => input.click()
      const upload = async (file) => {
        if (!file) return
        const {name, size} = file
        for (let at = 0; at == 0 || (at < size && size <= model.most_bytes); at += PART) {
          model.send_msg({name, size, at, part: await encoded(file.slice(at, at + PART))})
        }
        input.value = ""  // so that the same file can be chosen again
      }
      input.onchange = () => upload(input.files[0])
      box.ondragover = box.ondragleave = box.ondrop = (event) => {
        event.preventDefault()  // or the browser would leave the page, to show the file
        box.classList.toggle("over", event.type == "dragover")
        if (event.type == "drop") upload(event.dataTransfer.files[0])
      }
    }
    """

    def __init__(
        self,
        label: str,
        accept: str,
        most_bytes: int,
        take: Callable[[str, bytes], None],
        state: "State",
        *,
        is_large: bool = False,
    ) -> None:
        look: dict[str, Any] = {
            "margin": 0,
            "align": "center",
            "visible": settings.uploads_allowed(),
        }
        if is_large:
            look |= {"is_large": True, "sizing_mode": "stretch_width"}
        super().__init__(label=label, accept=accept, most_bytes=most_bytes, **look)
        self._take, self._state, self._most_bytes = take, state, most_bytes
        self._content = bytearray()

    def _handle_msg(self, message: dict[str, Any]) -> None:
        with self._state.refusing():
            if not settings.uploads_allowed():
                raise InputError("Uploads are turned off on this server.")
            self._content[message["at"] :] = base64.b64decode(message["part"])
            if max(message["size"], len(self._content)) > self._most_bytes:
                self._content.clear()
                raise InputError(
                    f"{message['name']} is too large: the limit is {self._most_bytes / 1e6:g} MB."
                )
            if len(self._content) == message["size"]:
                content, self._content = bytes(self._content), bytearray()
                self._take(message["name"], content)
