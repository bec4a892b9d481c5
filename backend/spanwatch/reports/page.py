"""A self-contained HTML report: headings, text, tables and Plotly figures in one file that works offline."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from spanwatch.messages.catalogues import names

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")

_STYLE = """
body{font:16px/1.5 system-ui,sans-serif;color:#1c2733;max-width:70rem;margin:0 auto;padding:1rem 1.5rem 4rem}
h1{font-size:1.7rem}h2{font-size:1.25rem;margin-top:2.2rem;border-bottom:1px solid #d5dbe1}
.table{overflow:auto;max-height:36rem}table{border-collapse:collapse;font-size:.92rem}
th,td{padding:.3rem .8rem;border-bottom:1px solid #e3e7eb;text-align:left}
th{word-break:keep-all;position:sticky;top:0;background:#f2f5f7}.number{text-align:right;font-variant-numeric:tabular-nums}
.notice{border-left:4px solid #D55E00;background:#fdf3ec;padding:.5rem .9rem}
"""
_CHART_CONFIG = {"displaylogo": False, "responsive": True, "showTips": False}


def chart_text(text: object) -> str:
    """Users' text for a title, legend or label: Plotly would otherwise read tags and links in it."""
    return escape(str(text), quote=False)


class Report:
    """Collects the parts of a page in order. All text given to it is escaped."""

    def __init__(self, title: str, language: str = "en") -> None:
        self._title, self._language = title, language
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def notice(self, text: str) -> None:
        self._parts.append(f'<p class="notice">{escape(text)}</p>')

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        cells = [[value.item() if hasattr(value, "item") else value for value in row] for row in rows]
        classes = [
            ' class="number"' if all(isinstance(row[i], int | float | None) for row in cells) else ""
            for i in range(len(headers))
        ]
        head = "".join(f"<th{kind}>{escape(text)}</th>" for kind, text in zip(classes, headers, strict=True))
        body = "".join(
            "<tr>" + "".join(f"<td{k}>{_cell(v)}</td>" for k, v in zip(classes, row, strict=True)) + "</tr>"
            for row in cells
        )
        self._parts.append(f'<div class="table"><table><tr>{head}</tr>{body}</table></div>')

    def figure(self, figure: go.Figure) -> None:
        """Add a chart. Pass users' text in it through `chart_text`."""
        figure.update_layout(
            template="plotly_white", colorway=COLOURS, margin={"l": 60, "r": 20, "t": 60, "b": 50}
        )
        self._parts.append(
            figure.to_html(
                full_html=False,
                include_plotlyjs=False,
                div_id=f"figure-{len(self._parts)}",
                default_height=f"{figure.layout.height or 420}px",
                config=_CHART_CONFIG
                | {
                    "locale": self._language,
                    "locales": {self._language: {"dictionary": names(self._language, "plotly")}},
                },
            )
        )

    def html(self) -> str:
        title = escape(self._title)
        return (
            f'<!doctype html><html lang="{escape(self._language)}"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width,initial-scale=1">'
            f"<title>{title}</title><style>{_STYLE}</style><script>{get_plotlyjs()}</script></head>"
            f"<body><h1>{title}</h1>{''.join(self._parts)}</body></html>"
        )

    def write(self, path: str | Path) -> None:
        Path(path).write_text(self.html(), encoding="utf-8")


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:,.1f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
    return escape(str(value))
