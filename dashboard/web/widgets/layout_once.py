"""Keeps a tab with many charts from freezing the browser."""

from panel.custom import JSComponent


class LayoutOnce(JSComponent):
    """Bokeh lays out every chart again for each part that is resized. This does so once a frame."""

    _esm = """
    const views = Bokeh.require("models/layouts/layout_dom").LayoutDOMView.prototype
    const layOut = views._after_resize, waiting = new Set()

    views._after_resize = function () {
      let root = this
      while (root.is_managed) root = root.parent
      waiting.add(root)
      requestAnimationFrame(() => waiting.delete(root) && root.el.isConnected && layOut.call(root))
    }

    export function render() {}
    """
