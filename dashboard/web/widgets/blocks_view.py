"""Blocks on the page."""

from collections.abc import Callable, Sequence
from itertools import takewhile

import panel as pn

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, TwoFits, Words, one_caution
from dashboard.presentation.charts.as_svg import draw
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.charts.export import FORMATS
from dashboard.presentation.resources import fragment
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.chart_card import download_chart
from dashboard.web.widgets.controls import Text
from engine import Posterior

COMING = Words("Working it out…", "note")


class RenderedBlocks(list[Block]):
    """Blocks with their HTML, so that a job can make it off the event loop."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        super().__init__(blocks)
        self.html = fragment("blocks", self, {"draw": draw, "formats": FORMATS})


def lead_and_rest(
    blocks: Sequence[Block], posterior: Posterior
) -> tuple[RenderedBlocks, RenderedBlocks]:
    """The sentence, its charts, the switch and one caution; and what follows a tab's controls."""

    def leads(block: Block) -> bool:
        return isinstance(block, Chart | TwoFits) or block.kind in ("headline", "warning")

    lead = list(takewhile(leads, blocks))
    return RenderedBlocks(one_caution(lead, wording.cautions(posterior))), RenderedBlocks(
        blocks[len(lead) :]
    )


class BlocksView(pn.viewable.Viewer):
    """Shows blocks as one piece of HTML. Their charts are SVG, so the server builds no models."""

    def __init__(
        self,
        browser: Browser,
        switch_fit: Callable[[str], None] = lambda name: None,
        *,
        is_coming: bool = False,
    ) -> None:
        super().__init__()
        self._text = Text(on_action=self._act)
        self._browser = browser
        self._switch_fit = switch_fit
        self.show([COMING] if is_coming else [])

    def __panel__(self) -> Text:
        return self._text

    def show(self, blocks: Sequence[Block]) -> None:
        self._blocks = blocks if isinstance(blocks, RenderedBlocks) else RenderedBlocks(blocks)
        self._text.set(self._blocks.html)

    def _act(self, action: str, index: int, value: str) -> None:
        if action == "switch":
            self._switch_fit(value)
        elif value in FORMATS and isinstance(
            chart := dict(enumerate(self._blocks)).get(index), Chart
        ):
            download_chart(self._browser, chart, value)
