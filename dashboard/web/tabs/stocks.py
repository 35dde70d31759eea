"""The Other stocks tab: the same question for king and Tanner crab."""

from collections.abc import Callable
from functools import partial

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation.blocks import Block
from dashboard.presentation.content import stocks as content
from dashboard.presentation.safe_text import file_name
from dashboard.web.jobs import UPLOADS
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.blocks_view import BlocksView
from dashboard.web.widgets.controls import button, column, field, row, text
from dashboard.web.widgets.file_picker import FilePicker
from engine.stocks import files, harvest
from engine.support.isolation import isolated


class StocksTab(Tab):
    """The Other stocks tab. It has controls of its own, as the sidebar's are for green crab."""

    title = "Other stocks"

    def build(self) -> pn.Column:
        self._stocks = {stock.name: stock for stock in map(files.load_stock, files.SHIPPED)}
        self._choice = pmui.Select(label="Stock", options=list(self._stocks), **field(340))
        slider = {"width": 300, "margin": (0, 10)}
        self._f = pmui.FloatSlider(
            label="Fishing mortality F", start=0, end=content.HIGHEST_F, step=0.01, **slider
        )
        self._retention = pmui.FloatSlider(
            label="Retention size (mm)", step=1, format="0", **slider
        )
        self._start_from_stock()
        self._choice.param.watch(self._start_from_stock, "value")
        results = BlocksView(self.browser)
        latest = self.follow([], self._prepare, results.show)
        for widget in self._choice, self._f, self._retention:
            widget.param.watch(latest.request, "value")
        self._refresh = latest.request
        own = FilePicker("Open a stock file", ".json", files.MAX_BYTES, self._open, self.state)
        about = (
            "F is the fishery's capture rate for the sizes that it catches best. Half of the "
            "crabs caught at the retention size are kept."
        )
        choosing = row(
            self._choice,
            button("Download its file", self._download),
            own,
        )
        return column(choosing, row(self._f, self._retention), text("note", about), results)

    @property
    def _stock(self) -> files.Stock:
        return self._stocks[self._choice.value]

    def _start_from_stock(self, *_: object) -> None:
        low, high = self._stock.edges_mm[[0, -1]].round().tolist()
        self._retention.param.update(
            start=low + 1,
            end=high - 1,
            value=min(max(self._stock.retention.size_50_mm, low + 1), high - 1),
        )
        f35 = harvest.reference_points(self._stock).F35
        self._f.value = f35 if f35 <= content.HIGHEST_F else 0.5

    def _prepare(self) -> Callable[[], list[Block]]:
        stock = self._stock
        size = self._retention.value
        f = self._f.value
        return lambda: content.results(harvest.with_retention(stock, size), f)

    def _open(self, name: str, file: bytes) -> None:
        read = partial(isolated, name, len(file), harvest.usable_stock, file, name)
        self.jobs.submit(read, partial(self._add, name), pool=UPLOADS)

    def _add(self, name: str, stock: files.Stock) -> None:
        self._stocks = dict(list(self._stocks.items())[: len(files.SHIPPED)]) | {name: stock}
        self._choice.param.update(options=list(self._stocks), value=name)
        self._start_from_stock()
        self._refresh()

    def _download(self) -> None:
        saved = files.to_file(self._stock)
        self.browser.download(file_name(self._stock.name, "json"), lambda: saved)
