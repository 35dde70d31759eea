from types import SimpleNamespace

from dashboard.presentation.blocks import Words
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series
from dashboard.web.widgets.blocks_view import BlocksView


def chart(title):
    return Chart(title, "", [Plot([Series("", "#000000", [0, 1], [1, 2])], Axis(""), Axis(""))])


def test_words_come_at_once_and_charts_one_by_one_and_the_latest_blocks_win():
    held = []
    jobs = SimpleNamespace(
        submit=lambda work, show, then, pool: held.append(lambda: (show(work()), then()))
    )
    view = BlocksView(SimpleNamespace(jobs=jobs))

    def shown():
        return [getattr(part, "chart", None) for part in view._parts.values()]

    view.show([chart("old"), Words("Between"), chart("old")])
    assert (shown(), len(held)) == ([None], 1)
    first, second = chart("first"), chart("second")
    view.show([first, Words("Between"), second])
    held.pop()()
    assert shown() == [first, None]
    held.pop()()
    assert (shown(), held, len(view.__panel__())) == ([first, None, second], [], 3)
    view.show([second])
    assert (shown(), held) == ([second], [])

    view.show([second, Words("After"), first])
    view.set_on_screen(False)
    held.pop()()  # a chart that was on its way
    assert (shown(), held) == ([None], [])
    view.set_on_screen(True)
    held.pop()()
    assert shown() == [second, None]
    held.pop()()
    assert (shown(), held) == ([second, None, first], [])
