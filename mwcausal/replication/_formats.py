"""Write a table as CSV, Markdown and LaTeX, and a record of how it was made."""

import json
import platform
from datetime import datetime, timezone
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from .._version import __version__

LIBRARIES = ("numpy", "scipy", "pandas", "formulaic", "statsmodels", "scikit-learn", "joblib", "matplotlib")
LATEX_ESCAPES = str.maketrans({"_": r"\_", "%": r"\%", "&": r"\&", "#": r"\#", "*": "$^*$"})


def markdown(frame: pd.DataFrame) -> str:
    rows = [frame.columns, ["---"] * frame.shape[1], *frame.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows).replace("*", r"\*")


def latex(title: str, frame: pd.DataFrame, note: str) -> str:
    header, *body = (
        " & ".join(str(cell).translate(LATEX_ESCAPES) for cell in row) + r" \\"
        for row in (frame.columns, *frame.itertuples(index=False))
    )
    lines = [
        r"% Needs \usepackage{adjustbox}.",
        r"\begin{table}",
        rf"\caption{{{title.translate(LATEX_ESCAPES)}}}",
        r"\begin{adjustbox}{max width=\linewidth, max totalheight=0.8\textheight}",
        rf"\begin{{tabular}}{{{'l' * frame.shape[1]}}}",
        *(r"\hline", header, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        r"\end{adjustbox}",
        rf"\par\smallskip{{\footnotesize {note.translate(LATEX_ESCAPES)}}}",
        r"\end{table}",
    ]
    return "\n".join(lines)


def write_table(stem: Path, title: str, values: pd.DataFrame, shown: pd.DataFrame, note: str) -> None:
    """`values` goes to the CSV file; `shown` is the same table set out for a reader."""
    values.to_csv(stem.with_suffix(".csv"), index=False, float_format="%.4g")
    escaped = note.replace("*", r"\*")
    stem.with_suffix(".md").write_text(f"# {title}\n\n{markdown(shown)}\n\n{escaped}\n", encoding="utf-8")
    stem.with_suffix(".tex").write_text(latex(title, shown, note) + "\n", encoding="utf-8")


def write_record(path: Path, settings: dict[str, Any]) -> None:
    record = {
        "written": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "settings": settings,
        "versions": {"mwcausal": __version__, "python": platform.python_version()} | {n: version(n) for n in LIBRARIES},
        "machine": f"{platform.system()} {platform.machine()}",
    }
    path.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
