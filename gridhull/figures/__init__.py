"""Regions and results as Plotly figures, for the pages and for `--plot`.

A figure is JSON-ready: `{"data", "layout", "config"}`, which `Plotly.newPlot(element, figure)` takes as it
is. It sets its own height and fills its element's width. It has no title, as HTML wraps one better.

- `panels`: every figure of a region, an overlay, a coordination or a dispatch, with title and caption.
  A page needs no more than this, `style.script_json` and `draw.js`.
- `regions`, `curves`, `diagrams`, `results`: one function for each figure.
- `day`: the figures of regions and results that have periods.
- `facts`: the headline numbers that go above them.
- `report`: the panels as one self-contained HTML file.
"""
