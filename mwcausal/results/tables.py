"""Tables of text that render safely as plain text, HTML, LaTeX and Markdown."""

import html
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

WIDTH = 88
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
}


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def markdown_text(text: str) -> str:
    return "".join(f"\\{c}" if c in "\\`*_|$" else c for c in html.escape(text, quote=False))


def number(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return value.strftime("%Y-%m-%d")
    if not isinstance(value, float):
        return str(value)
    if value == 0 or 0.01 <= abs(value) < 1_000:
        return f"{value:.3f}"
    return f"{value:.1f}" if 1_000 <= abs(value) < 1e8 else f"{value:.3g}"


def probability(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


@dataclass(frozen=True)
class TextTable:
    title: str
    headers: list[str] | None  # None for a list of label and description
    rows: list[list[str]]

    @classmethod
    def from_frame(cls, title: str, frame: pd.DataFrame) -> "TextTable":
        return cls(title, list(map(str, frame.columns)), [list(map(number, row)) for row in frame.itertuples(False)])

    def simple(self, escape: Callable[[str], str] = str, *, wrap: bool = True) -> SimpleTable:
        rows = self.rows
        if self.headers is None and wrap:
            room = WIDTH - 2 - max(len(label) for label, _ in rows)
            rows = [
                [label if k == 0 else "", line.ljust(room)]
                for label, text in rows
                for k, line in enumerate(textwrap.wrap(text, room))
            ]
        aligns = "l" if self.headers is None else ["l"] + ["r"] * (len(self.headers) - 1)
        style = {"data_aligns": aligns, "header_align": "r"}
        return SimpleTable(
            [[escape(cell) for cell in row] for row in rows],
            headers=self.headers and [escape(header) for header in self.headers],
            title=escape(self.title),
            txt_fmt={**style, "colsep": "  ", "title_align": "l", "table_dec_below": "-"},
            ltx_fmt={**style, "replacements": {}},
        )

    def as_markdown(self) -> str:
        headers = self.headers or ["", ""]
        lines = [list(map(markdown_text, row)) for row in (headers, *self.rows)]
        lines.insert(1, [":--", *["--:" if self.headers else ":--"] * (len(headers) - 1)])
        return f"**{markdown_text(self.title)}**\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines)


class Report(Summary):
    """A statsmodels Summary whose labels stay text in every format."""

    def __init__(self, tables: list[TextTable], notes: list[str]) -> None:
        super().__init__()
        self._parts, self._notes = tables, notes
        self.tables = [table.simple() for table in tables]
        self.extra_txt = "\n".join(textwrap.fill(note, WIDTH, subsequent_indent="  ") for note in notes) or None

    def as_text(self) -> str:
        parts = [*(table.as_text() for table in self.tables), *filter(None, [self.extra_txt])]
        return "\n".join(line.rstrip() for line in "\n\n".join(parts).splitlines())

    def as_html(self) -> str:
        tables = [table.simple(html.escape, wrap=False).as_html() for table in self._parts]
        return "\n".join([*tables, *(f"<p>{html.escape(note)}</p>" for note in self._notes)])

    def as_latex(self) -> str:
        """Needs the booktabs package."""
        tables = [
            f"\\begin{{center}}\n\\textbf{{{latex_text(table.title)}}}\n\n"
            f"{table.simple(latex_text).as_latex_tabular(center=False)}\n\\end{{center}}"
            for table in self._parts
        ]
        return "\n\n".join([*tables, *map(latex_text, self._notes)])

    def as_markdown(self) -> str:
        return "\n\n".join([*(table.as_markdown() for table in self._parts), *map(markdown_text, self._notes)])

    def __repr__(self) -> str:
        return self.as_text()
