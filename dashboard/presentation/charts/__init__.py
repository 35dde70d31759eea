"""Charts, each described once as data: Bokeh draws it on the page, and Matplotlib in a file."""
