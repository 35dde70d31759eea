"""What each chart back end costs the server, for the Forecast tab's main chart.

A first drawing is what opening a tab costs. A redraw, for another plan, is what a drag costs.
"""

from itertools import cycle

import holoviews as hv

from benchmarks.engine_speed import timed
from dashboard.presentation.charts.as_bokeh import LivePlot
from dashboard.presentation.charts.as_holoviews import overlay
from dashboard.presentation.charts.export import export
from dashboard.presentation.charts.forecast import size_chart
from dashboard.web.widgets.blocks_view import RenderedBlocks
from engine import Forecaster, Scenario, load_posterior


def main():
    forecaster = Forecaster(load_posterior())
    charts = [size_chart(forecaster.run(Scenario(shrimp=days)), None) for days in (112, 560, 1400)]
    turns = cycle(charts)

    def next_plot():
        return next(turns).plots[0]

    def bokeh_first():
        plot = next_plot()
        LivePlot(plot).show(plot)

    def holoviews_first():
        hv.render(overlay(next_plot()), backend="bokeh")

    def svg():
        RenderedBlocks([next(turns)])

    def matplotlib():
        export(next(turns), "svg")

    live = LivePlot(next_plot())
    pipe = hv.streams.Pipe(next_plot())
    dynamic = hv.DynamicMap(lambda data: overlay(data), streams=[pipe])
    shown = hv.renderer("bokeh").get_plot(dynamic)  # which follows the pipe while it is held

    back_ends = {
        "Bokeh": (bokeh_first, lambda: live.show(next_plot(), with_tips=False)),
        "SVG": (svg, svg),
        "HoloViews": (holoviews_first, lambda: pipe.send(next_plot())),
        "Matplotlib": (matplotlib, matplotlib),
    }
    tasks = [task for pair in back_ends.values() for task in pair]
    seconds = timed(*tasks, rounds=5, repeats=2).reshape(-1, 2)
    shown.cleanup()
    quickest = seconds.min(axis=0)
    for name, (first, redraw) in zip(back_ends, seconds, strict=True):
        print(
            f"{name:11} first {1000 * first:6.1f} ms ({first / quickest[0]:5.1f} times the best),"
            f" redraw {1000 * redraw:6.1f} ms ({redraw / quickest[1]:5.1f} times)"
        )


if __name__ == "__main__":
    main()
