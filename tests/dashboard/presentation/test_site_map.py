"""The map of sites and their table: what is marked, named, folded and called a guess."""

from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from dashboard.presentation.blocks import Table
from dashboard.presentation.charts import export, labels, printed_map, site_map
from dashboard.presentation.content import sites
from dashboard.web.widgets.site_explorer import SiteExplorer
from engine.programme import fitting
from tests.helpers.simulated_programmes import counts, read

ALIKE = "Willapa Bay National Wildlife Refuge, "
FIRST, GAPPED, CLEAR = 0, 1, [2, 3, 4]  # sites of `crowded`


@pytest.fixture(scope="module")
def crowded():
    """Thirty sites with long names. GAPPED was not trapped in 2023, nor the last CLEAR in 2025."""
    log = counts(30, 4, 0, [7], ["fukui"], visited=1)[0]
    site, year = log["site"].str[-4:].astype(int), log["date"].str[:4].astype(int)
    log["crabs"] += 1
    log.loc[site.isin(CLEAR), "crabs"] = 0
    log.loc[site == FIRST, "crabs"] = (year == 2025).astype(int)
    log["site"] = [f"{ALIKE}slough {number:02}" for number in site]
    is_skipped = ((site == GAPPED) & (year == 2023)) | ((site == CLEAR[-1]) & (year == 2025))
    return fitting.fit(read(log[~is_skipped]), None, name="Crowded")


@pytest.fixture(scope="module")
def moves(crowded):
    changes = np.r_[0, 400, -100, np.zeros(27)]
    ground, table = site_map.ground_of(crowded), crowded.to_frame(2025)
    marks = site_map.move_marks(
        ground, table, crowded.survey.names, changes, 400, table["is_first_catch"]
    )
    return site_map.SiteMap(ground, marks, table)


def by_site(marks, column):
    return dict(zip(marks["site"], marks[column], strict=True))


def shown_sites(explorer):
    rows = explorer._table.html.split('data-action="choose" data-index="')[1:]
    return [int(row.partition('"')[0]) for row in rows]


def printed(found):
    axes = Figure(figsize=(7.5, 5.4), layout="constrained").add_subplot()
    printed_map.draw(axes, found)
    return axes


def test_moves_point_up_or_down_with_area_by_their_size(moves):
    shapes, sizes = (by_site(moves.marks, column) for column in ("shape", "size"))
    assert [shapes[site] for site in range(4)] == [key.shape for key in sites.MOVE_KEYS]
    assert [by_site(moves.marks, "fill")[site] for site in range(4)] == [
        key.colour for key in sites.MOVE_KEYS
    ]
    assert (sizes[1] / sizes[2]) ** 2 == pytest.approx(4)
    named = labels.to_name(moves.marks["label"], moves.marks["weight"])
    assert [moves.marks["site"][mark] for mark in named] == [FIRST, 1, 2]


def test_only_a_map_of_rates_has_the_colour_bar(crowded, moves):
    rates = sites.chart(crowded, 2025, 10).plots[0].map
    explorer = SiteExplorer(rates, print, [None])
    for found, has_bar in (moves, False), (rates, True):
        explorer.show_marks(found.marks)
        assert explorer._drawn.colour_bar.visible == has_bar
        assert len(printed(found).figure.axes) == 1 + has_bar


def test_printed_names_are_distinct_and_none_lies_over_another(crowded, simulated):
    for programme in crowded, simulated:
        axes = printed(sites.chart(programme, 2025, 10).plots[0].map)
        boxes = [text.get_window_extent() for text in axes.texts]
        assert len({text.get_text() for text in axes.texts}) == len(boxes) > 9
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
        assert all(axes.bbox.count_contains(box.corners()) == 4 for box in boxes)


def test_a_first_catch_is_a_star_whose_name_is_text_in_svg(crowded):
    chart = sites.chart(crowded, 2025, 10)
    shapes = by_site(chart.plots[0].map.marks, "shape")
    assert [site for site, shape in shapes.items() if shape == "star"] == [FIRST]
    assert ("First catch", "star") in [(key.label, key.shape) for key in chart.legend]
    texts = ElementTree.fromstring(export.export(chart, "svg")).findall(".//{*}text")
    assert any(text.text.endswith("…00") for text in texts)


@pytest.mark.parametrize(
    "names",
    [
        [f"{ALIKE}north", f"{ALIKE}south", ALIKE, "Nahcotta"],
        [f"{ALIKE}{side} shore of the long island" for side in ("north", "northeast", "south")],
        ["x" * 60 + end for end in ("", "1", "12", "2")],
    ],
)
def test_shortened_names_stay_distinct(names):
    short = labels.shortened(names, 26)
    assert len(set(short)) == len(names)
    assert max(map(len, short)) <= 26


def test_names_that_cannot_be_told_apart_when_short_stay_whole():
    names = [f"{ALIKE}{side} shore of the long island, {n}" for side in "NS" for n in (1, 2)]
    assert len(set(labels.shortened(names, 26))) == 4


def test_sites_that_never_caught_a_crab_fold_into_one_line(crowded):
    whole, listing = (sites.listing(crowded, 2025, 10, fold=fold) for fold in (False, True))
    assert (len(whole.sorted.rows), listing.folded) == (30, CLEAR)
    assert len(listing.sorted.rows) == 27
    assert listing.sorted.note.count(listing.folded_line) == 1
    assert listing.table.rows[CLEAR[0]][-1] in listing.folded_line  # its chance missed
    assert "No traps were set that year at 1 of them" in listing.folded_line


def test_on_the_page_a_fold_opens_and_never_hides_the_chosen_site(crowded):
    listing = sites.listing(crowded, 2025, 10, fold=True)
    explorer = SiteExplorer(None, print, [None])
    explorer.show_listing(listing._replace(first_by=None, first_order=[9, 7]))
    assert (shown_sites(explorer)[:3], len(shown_sites(explorer))) == ([9, 7, 0], 27)
    explorer.mark(CLEAR[1])
    assert shown_sites(explorer)[27:] == [CLEAR[1]]
    explorer._act("unfold", 0, "")
    assert shown_sites(explorer)[27:] == CLEAR


def test_a_long_table_comes_in_parts_with_the_chosen_site_always_among_them():
    names = [f"Site {number:03}" for number in range(100)]
    explorer = SiteExplorer(None, print, [None])
    explorer.show_listing(sites.Listing(Table("", ["Site"], [[n] for n in names]), [names], 0))
    explorer.mark(99)
    assert shown_sites(explorer) == [*range(40), 99]
    assert "(59 to go)" in explorer._table.html
    explorer._act("more", 0, "")
    assert shown_sites(explorer) == list(range(100))


def test_the_catch_comes_before_the_estimate_and_what_was_adjusted_is_said(crowded):
    listing, table = sites.listing(crowded, 2025, 10), crowded.to_frame(2025)
    assert listing.sorted.header[1:3] == ["Caught", "Adjusted rate"]
    name, caught, *_ = listing.sorted.rows[0]
    assert (name.endswith("00\n★ First catch"), caught) == (True, "1 crab\nin 6 trap-days")
    for said in sites.tips(crowded, table)[FIRST], sites.one_site(crowded, FIRST, 10)[0].text:
        before, _, after = said.partition("Adjusted for season and neighbours")
        assert "1 crab in 6 trap-days (17 per 100)" in before
        assert sites.rate(table["median"][FIRST]) in after


def test_a_year_that_was_not_trapped_is_a_guess_everywhere(crowded):
    for year, guesses in (2023, [GAPPED]), (2026, list(range(30))):
        marks = sites.chart(crowded, year, 10).plots[0].map.marks
        assert (
            sorted(s for s, shape in by_site(marks, "shape").items() if shape == "square")
            == guesses
        )
        assert sorted(s for s, tip in by_site(marks, "tip").items() if "guess" in tip) == guesses
        listing = sites.listing(crowded, year, 10)
        assert listing.guessed == guesses
        assert all(row[2].startswith("Guess") for row in listing.sorted.rows[-len(guesses) :])
    series = sites.one_site(crowded, GAPPED, 10)[1].plots[0].series
    assert {each.label: list(each.x) for each in series[:3]} == {
        "Estimate": [2024, 2025],
        "Estimate for a lone year": [2022],
        "Not trapped: a guess": [2023, 2026],
    }


def test_small_charts_of_names_that_begin_alike_have_distinct_titles(crowded):
    titles = [plot.title for plot in sites.small_charts(crowded).plots]
    assert len(set(titles)) == len(titles) == 12
    assert max(map(len, titles)) <= 22
