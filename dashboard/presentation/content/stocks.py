"""What a fished stock settles to."""

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series, up_to
from dashboard.presentation.colours import BRAND, GREY, INK, MIX_COLOUR
from engine.stocks.files import Stock
from engine.stocks.harvest import reference_points, settle, unfished

HIGHEST_F = 3
CAVEAT = (
    "These are point estimates from the cited assessment, with no intervals. They are not catch "
    "advice."
)


def results(stock: Stock, f: float) -> list[Block]:
    """The sentence, the charts and the figures, at directed fishing mortality `f`."""
    now = settle(stock, f)
    full = unfished(stock)
    points = reference_points(stock)
    setting = (
        f"fishing mortality {f:.3g} and a retention size of {stock.retention.size_50_mm:.0f} mm"
    )
    caption = f"{stock.name}, at {setting}. {CAVEAT} Sources: {' '.join(stock.sources)}"
    share = now.mature_biomass_t / (points.B100_t or np.nan)
    headline = (
        f"At {setting}, mature biomass settles at {now.mature_biomass_t:,.0f} t, {share:.0%} of "
        f"unfished, with a yield of {now.yield_t:,.0f} t a year."
    )

    size = Axis(
        f"Carapace {'length' if stock.model == 'king' else 'width'} (mm)",
        tuple(stock.edges_mm[[0, -1]]),
    )
    sizes = [
        Plot(
            [
                Series("Unfished", GREY, stock.size_mm, crabs / 1000, style="dashed"),
                Series("Fished", BRAND, stock.size_mm, now.thousands[state] / 1000),
            ],
            size,
            Axis("Million crabs a class", up_to(crabs / 1000)),
            state if len(full.thousands) > 1 else "",
        )
        for state, crabs in full.thousands.items()
    ]
    empty = "".join(
        f" With these values no crab is {state.lower()}."
        for state, crabs in full.thousands.items()
        if not crabs.any()
    )

    rates = np.linspace(0, max(HIGHEST_F, f), 31)
    curve = [settle(stock, rate) for rate in rates]
    x = Axis("Fishing mortality F (per year)", (0, rates[-1]))
    biomass = [
        Series("Mature biomass", BRAND, rates, [c.mature_biomass_t for c in curve]),
        Series("B35%", GREY, x.limits, points.B35_t, style="dashed"),
        Series("Chosen F", INK, f, now.mature_biomass_t, style="points"),
    ]
    catch = [
        Series("Yield", BRAND, rates, [c.yield_t for c in curve]),
        Series("Dead discards", MIX_COLOUR, rates, [c.discards_t for c in curve]),
        Series("Chosen F", INK, f, [now.yield_t, now.discards_t], style="points"),
    ]
    against_f = []
    for title, label, series in (
        ("Mature biomass", "Tonnes", biomass),
        ("Yield and discards", "Tonnes a year", catch),
    ):
        limits = up_to(*(s.y for s in series))
        if np.isfinite(points.F35):
            series = [*series, Series("F35%", GREY, points.F35, limits, style="dotted")]
        note = "F35% leaves 35% of the unfished mature biomass, which is B35%."
        against_f.append(
            Chart(
                f"{title} against fishing",
                note,
                [Plot(series, x, Axis(label, limits))],
                caption,
                half=True,
            )
        )

    tonnes = {
        "B35%": points.B35_t,
        "Unfished mature biomass": points.B100_t,
        "Mature biomass": now.mature_biomass_t,
        "Yield a year": now.yield_t,
        "Dead discards a year": now.discards_t,
    } | {f"Dead bycatch a year, {fleet} fleet": dead for fleet, dead in now.bycatch_t.items()}
    rows = [
        ["F35%", wording.number(points.F35, 4)],
        *([name, f"{value:,.1f} t"] for name, value in tonnes.items()),
    ]
    return [
        Words(headline, "headline"),
        Words(CAVEAT, "warning"),
        Chart(
            "Where the stock settles, size by size",
            f"On 1 July, at mean recruitment.{empty}",
            sizes,
            caption,
            columns=min(len(sizes), 2),
        ),
        *against_f,
        Table(stock.name, ["Figure", "Value"], rows, f"Sources: {' '.join(stock.sources)}"),
    ]
