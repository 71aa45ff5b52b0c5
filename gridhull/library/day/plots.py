"""A day's panels as one Plotly figure."""

from collections.abc import Sequence
from textwrap import wrap

from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from gridhull.figures.style import Panel, text

ROW_HEIGHT = 260


def stacked(panels: Sequence[Panel], with_caption: bool = False) -> Figure:
    """One above the other, on one axis of time. The caption is the first panel's."""
    rows = max(len(panels), 1)
    titles = [text(panel.title) for panel in panels]
    whole = make_subplots(rows, 1, shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.25 / rows)
    for row, panel in enumerate(panels, 1):
        own = Figure(panel.figure["data"], panel.figure["layout"])
        legend, axis = f"legend{row if row > 1 else ''}", whole.get_subplot(row, 1).yaxis
        low, high = axis.domain
        for trace in own.data:
            whole.add_trace(trace.update(legend=legend), row, 1)
        whole.update_traces(
            {"colorbar": {"y": (low + high) / 2, "len": high - low}}, {"type": "heatmap"}, row, 1
        )
        axis.update(own.layout.yaxis)
        whole.update_xaxes(own.layout.xaxis, row=row, col=1)
        whole.update_xaxes(title=own.layout.xaxis.title if row == rows else {"text": ""}, row=row, col=1)
        whole.update_layout({legend: {"x": 1.01, "y": high, "yanchor": "top"}})
    caption = "<br>".join(wrap(panels[0].caption, 110)) if with_caption and panels else ""
    return whole.update_layout(
        height=ROW_HEIGHT * rows + 160,
        template="plotly_white",
        hovermode="x unified",
        title={"text": caption, "font": {"size": 12}},
    )
