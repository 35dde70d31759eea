"""The map of a programme's sites and their table, each of which follows a choice in the other."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import holoviews as hv
import panel as pn
from bokeh.core.property.validation import validate
from bokeh.models import ColorBar, ColumnDataSource, TapTool

from dashboard.presentation.charts import as_holoviews
from dashboard.presentation.charts.as_bokeh import PlainColumn
from dashboard.presentation.charts.site_map import Marks, SiteMap, shows_rates
from dashboard.presentation.colours import BRAND
from dashboard.presentation.content.sites import Listing
from dashboard.web.widgets.controls import Text, column, row, styled, text

_HEIGHT = "clamp(340px, 100vh - 325px, 640px)"
_HINT = "Click a site to choose it. Drag to move the map, and hold Ctrl and scroll to zoom."
_ROWS_AT_ONCE = 40  # laying out hundreds would hold up the next move of a slider


class MapFigure(NamedTuple):
    """A map's Bokeh figure, and the sources of its sites and of the ring round the chosen one."""

    figure: Any
    sites: ColumnDataSource
    ring: ColumnDataSource
    colour_bar: ColorBar

    @classmethod
    def of(cls, found: SiteMap) -> "MapFigure":
        """HoloViews draws it once. A slider then changes only the sites' data, which is quick."""
        plot = as_holoviews.map_overlay(found).opts(responsive=True)
        figure = hv.render(plot, backend="bokeh")
        sites = figure.select_one({"name": "sites"})
        ring = ColumnDataSource({"x": [], "y": [], "size": []})
        figure.scatter(source=ring, size="size", fill_color=None, line_color=BRAND, line_width=2.5)
        for renderer in sites, figure.renderers[-1]:  # so that the coast need not be painted again
            renderer.level = "overlay"
        figure.add_tools(TapTool(renderers=[sites], visible=False))
        figure.update(styles={"font-size": "13px"}, min_border=0, outline_line_color=None)
        sites.data_source.name = "sites' marks"
        for model in figure.references():  # only a click need reach the server
            model.syncable = model is sites.data_source.selected
        return cls(figure, sites.data_source, ring, figure.select_one({"type": ColorBar}))


def _kind(listing: Listing) -> Hashable:
    """What tells the table of catch rates from a budget's, whatever their figures."""
    return len(listing.keys), *listing.table.header[:2]


class SiteExplorer(pn.viewable.Viewer):
    """The map and the table of sites. It calls `choose` with a site that is clicked.

    `texts` are the table and its note.
    """

    def __init__(
        self, found: SiteMap | None, choose: Callable[[int], None], beside: Sequence[Any]
    ) -> None:
        super().__init__()
        self._choose = choose
        self._drawn = MapFigure.of(found) if found else None
        self._marks: Marks | None = None
        self._listing: Listing | None = None
        self._sortings: dict[Hashable, tuple[int, bool]] = {}  # for each kind of table
        self._is_unfolded = False
        self._most_rows = _ROWS_AT_ONCE
        self.chosen: int | None = None
        self.legend = Text()
        self._note = Text()
        self._table = Text(on_action=self._act, stylesheets=[f".sites {{ max-height: {_HEIGHT} }}"])
        self.texts = self._table, self._note
        self._layout = row(
            column(beside[0], self._table, *beside[1:], self._note, gap=8, basis=520),
            gap=16,
            align="start",
        )
        if drawn := self._drawn:
            box = column(
                pn.pane.Bokeh(drawn.figure, sizing_mode="stretch_both", margin=0), gap=0, height=400
            )
            styled(box, f":host {{ height: {_HEIGHT} !important; flex: none !important }}")
            self._layout.insert(0, column(box, self.legend, text("note", _HINT), gap=2, basis=440))
            drawn.sites.selected.on_change("indices", self._tapped)

    def __panel__(self) -> pn.Row:
        return self._layout

    def show_marks(self, marks: Marks | None) -> None:
        if self._drawn and marks and marks is not self._marks:
            self._marks = marks
            with validate(False):
                self._drawn.sites.data = {name: PlainColumn(each) for name, each in marks.items()}
            self._drawn.colour_bar.visible = shows_rates(marks)
            self._ring()

    def show_listing(self, listing: Listing) -> None:
        self._listing = listing
        self._note.show("note", listing.table.note)
        self._list()

    def mark(self, site: int | None) -> None:
        self.chosen = site
        self._ring()
        self._list()

    def _ring(self) -> None:
        if drawn := self._drawn:
            marks = drawn.sites.data
            at = [index for index, site in enumerate(marks["site"]) if site == self.chosen]
            wider = {"x": 0, "y": 0, "size": 10}
            ring = {
                name: [marks[name][index] + more for index in at] for name, more in wider.items()
            }
            if ring != drawn.ring.data:
                drawn.ring.data = ring

    def _list(self) -> None:
        if not (listing := self._listing):
            return
        by, reverse = self._sortings.get(_kind(listing), (listing.first_by, False))
        folded = set(listing.folded)
        order = sorted(listing.order(by, reverse=reverse), key=folded.__contains__)
        wanted = len(order) if self._is_unfolded else len(order) - len(folded)
        count = min(wanted, self._most_rows)
        shown = [site for at, site in enumerate(order) if at < count or site == self.chosen]
        self._table.show(
            "sites",
            listing,
            above=[site for site in shown if site not in folded],
            below=[site for site in shown if site in folded],
            left_out=len(set(order[:wanted]) - set(shown)),
            by=by,
            is_rising=(by == 0) != reverse,
            is_unfolded=self._is_unfolded,
            chosen=self.chosen,
        )

    def _tapped(self, _: str, __: object, indices: list[int]) -> None:
        if self._drawn and indices:
            self._drawn.sites.selected.indices = []  # the marks are reordered from year to year
            self._choose(self._drawn.sites.data["site"][max(indices)])

    def _act(self, action: str, index: int, _: str) -> None:
        if not (listing := self._listing):
            return
        if action == "sort" and index < len(listing.keys):
            before = self._sortings.get(_kind(listing), (listing.first_by, False))
            self._sortings[_kind(listing)] = index, before == (index, False)
            self._list()
        elif action == "unfold":
            self._is_unfolded = not self._is_unfolded
            self._list()
        elif action == "more":
            self._most_rows *= 3
            self._list()
        elif action == "choose" and index < len(listing.table.rows):
            self._choose(index)
