"""Every reach into a private name of Panel or Bokeh, so that an upgrade has one place to check."""

from collections.abc import Callable
from typing import Any

import panel as pn
import param
from bokeh.models import CustomJS
from panel.io import document as panel_document


def request_of(session_context: Any) -> Any:
    """The request that made a session. Bokeh hands out only a copy of some of its parts."""
    return session_context.request._request


def accept_changes(document: Any) -> None:
    """Have Panel keep the changes that are made before the page has loaded.

    Until the browser says that it has finished loading, Panel throws changes away.

    The sliders already work by then, so a lost result would leave the page stale.
    """
    pn.state._connected[document] = True


def send_every_change() -> None:
    """Have Panel send a change that would be left in its queue.

    Panel queues changes while a socket is busy, and lowers a flag once it has sent the queue.

    A change that joins the queue just before then finds the flag down, and waits for the next
    change. If it was a job's result, the page says that it is still working.
    """
    send_queue = panel_document._dispatch_msgs

    async def flagged(doc: Any) -> None:
        if doc in panel_document._WRITE_MSGS:
            panel_document._WRITE_BLOCK[doc] = True
        await send_queue(doc)

    panel_document._dispatch_msgs = flagged


def set_directly(component: Any, name: str, value: str) -> None:
    """Set a parameter that only the browser follows, without Panel's sync."""
    with param.parameterized.discard_events(component):
        setattr(component, name, value)
    for model, _ in component._models.values():
        setattr(model.data, name, value)


def send_promptly(widget: Any, milliseconds: int) -> None:
    """Stop Panel from waiting 50 ms to merge a widget's changes."""
    widget._debounce = milliseconds


def take_moves(slider: Any, moved: Callable[[dict[str, Any]], None]) -> None:
    """Have `moved` take a slider's changes. Panel's own handler is a seventh of each move's work.

    In a busy browser, Panel's echo of one move can overwrite the next and leave a drag short, so
    the slider also ends where it is let go. With Panel's `jscallback` for that, every later change
    of layout would search the whole page for links.
    """
    make_model = slider._get_model

    def with_release(*args: Any, **kwargs: Any) -> Any:
        model = make_model(*args, **kwargs)
        on_release = CustomJS(code="cb_obj.value = cb_obj.value_throttled")
        model.data.js_on_change("value_throttled", on_release)
        return model

    slider._process_events = moved
    slider._get_model = with_release


def is_unanswered(handler: Any) -> bool:
    """Whether Panel's own checks, such as for a password, have let a request through."""
    return not handler._finished
