"""One slider and one line: the least that a page can be, with Crabcast's widget library."""

import panel_material_ui as pmui
from bokeh.models import ColumnDataSource
from bokeh.plotting import figure

source = ColumnDataSource({"x": [0, 1], "y": [0, 15]}, name="lines")
plot = figure(height=300)
plot.line("x", "y", source=source)
slider = pmui.IntSlider(start=0, end=30, value=15)
slider.param.watch(lambda event: source.update(data={"x": [0, 1], "y": [0, event.new]}), "value")
pmui.Page(title="Bare", main=[slider, plot]).servable()
