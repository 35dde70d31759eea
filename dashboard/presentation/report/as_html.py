"""The report as one web page, with its styles and pictures inside it."""

import base64
from dataclasses import replace

from dashboard.presentation import resources
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.charts.export import export
from dashboard.presentation.report.document import Report, with_files_as_text


def write(report: Report) -> bytes:
    def picture(chart: Chart) -> str:
        return base64.b64encode(export(chart, "svg", captioned=False)).decode()

    report = replace(report, blocks=list(with_files_as_text(report.blocks)))
    style = resources.text("page.css").replace(":host", "body")
    return resources.render("report.html", report=report, picture=picture, style=style).encode()
