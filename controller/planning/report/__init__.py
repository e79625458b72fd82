"""Self-contained HTML reports: tables, and charts as inline SVG. All text given is escaped."""

from controller.planning.report.axis import Axis, Chart
from controller.planning.report.lanes import Bar, Lane, lanes_chart
from controller.planning.report.loads import Curve, load_chart
from controller.planning.report.page import Section, Table, render_page

__all__ = [
    "Axis",
    "Bar",
    "Chart",
    "Curve",
    "Lane",
    "Section",
    "Table",
    "lanes_chart",
    "load_chart",
    "render_page",
]
