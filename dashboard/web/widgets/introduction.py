"""Three sentences for a newcomer, shown until they are dismissed in that browser."""

from typing import ClassVar

import param
from panel.custom import JSComponent

from dashboard.presentation import resources
from dashboard.web.widgets.controls import STYLESHEET


class Introduction(JSComponent):
    html = param.String(str(resources.fragment("introduction")))

    _stylesheets: ClassVar = [STYLESHEET]
    _esm = """
    export function render({model, el}) {
      const SEEN = "crabcast_introduced"
      try { if (localStorage[SEEN]) return } catch {}  // a browser may refuse storage
      el.innerHTML = model.html
      el.querySelector("button").onclick = () => {
        el.innerHTML = ""
        try { localStorage[SEEN] = "yes" } catch {}
      }
    }
    """
