"""A button that uploads a file, and takes one that is dropped on it."""

import base64
import tempfile
from collections.abc import Callable
from mmap import mmap
from typing import IO, TYPE_CHECKING, Any, ClassVar

import param
from panel.custom import JSComponent

from dashboard import settings
from dashboard.web.widgets.controls import STYLESHEET
from engine.support.errors import InputError

if TYPE_CHECKING:
    from dashboard.web.state import State

RECORD_KINDS = ".csv,.tsv,.txt,.xlsx,.xlsm,.xls,.ods"
_IN_MEMORY_BYTES = 100_000_000  # the most that any file but a programme may have


class FilePicker(JSComponent):
    """Hands a chosen file's name and content to `take`.

    The file travels in small parts, since a large message closes the connection without a word,
    and they gather on disk. One that is too large is refused by its size, before the rest is sent.
    With uploads turned off, it is hidden and takes nothing.
    """

    label = param.String()
    accept = param.String()
    is_large = param.Boolean(doc="Whether it is a whole box to drop a file in.")

    _stylesheets: ClassVar = [STYLESHEET]
    _esm = """
    const PART = 1 << 22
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
      let file
      const send = async (at) => {
        const {name, size} = file
        model.send_msg({name, size, at, part: await encoded(file.slice(at, at + PART))})
      }
      model.on("msg:custom", (next) => next.size == file.size && send(next.at))
      const upload = async (chosen) => {
        if (!chosen) return
        file = chosen
        await send(0)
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
        super().__init__(label=label, accept=accept, **look)
        self._take = take
        self._state = state
        self._most_bytes = most_bytes
        self._parts: IO[bytes] | None = None

    def _handle_msg(self, message: dict[str, Any]) -> None:
        with self._state.refusing():
            if not settings.uploads_allowed():
                raise InputError("Uploads are turned off on this server.")
            name = message["name"]
            size = message["size"]
            part = base64.b64decode(message["part"])
            if max(size, message["at"] + len(part)) > self._most_bytes:
                raise InputError(
                    f"{name} is too large: the limit is {self._most_bytes / 1e6:,g} MB."
                )
            try:
                self._gather(name, size, message["at"], part)
            except OSError as error:
                self._parts = None
                raise InputError(f"The server cannot hold {name}: {error.strerror}.") from error

    def _gather(self, name: str, size: int, at: int, part: bytes) -> None:
        if at == 0:
            self._parts = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        if not self._parts or self._parts.tell() != at:  # of a file that another has replaced
            return
        self._parts.write(part)
        if self._parts.tell() < size:
            self._send_msg({"size": size, "at": self._parts.tell()})
            return
        with self._parts as whole:
            self._parts = None
            whole.seek(0)
            # A map of the file serves as bytes do, and leaves them on disk.
            content: Any = mmap(whole.fileno(), 0) if size > _IN_MEMORY_BYTES else whole.read()
        self._take(name, content)
