"""Read Nunn and Wantchekon's survey from the original Stata file or from a CSV copy of it."""

import codecs
import csv
import gzip
import io
import unicodedata
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from .._errors import DataError

OUTCOMES = ("trust_neighbors", "trust_relatives")
DOSE = "ln_export_area"
CLUSTERS = ("murdock_name", "region")
RANGES = {
    **dict.fromkeys(OUTCOMES, (0, 3)),
    DOSE: (0, 20),
    "age": (0, 150),
    **dict.fromkeys(("male", "urban_dum", "district_ethnic_frac", "frac_ethnicity_in_district"), (0, 1)),
}
LABELS = (*CLUSTERS, "education", "occupation", "religion", "living_conditions", "isocode")
COLUMNS = (*RANGES, *LABELS)
SOURCE = (
    "The data are Nunn and Wantchekon's (2011, American Economic Review 101(7)): download "
    "Nunn_Wantchekon_AER_2011.dta from openICPSR project 112479, https://www.openicpsr.org/openicpsr/project/112479, "
    "and pass it, or a CSV copy, as --data."
)
MISSING = ("", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null")
SEPARATORS = ",;\t|"
MOST_TITLE_LINES = 20


def read_trust(path: Path) -> pd.DataFrame:
    """The columns that the analysis uses, with every row; missing values stay missing."""
    try:
        content = path.expanduser().read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}. {SOURCE}") from error
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise DataError(f"{path} is a zip archive or a workbook. Unpack it, or save the sheet as CSV. {SOURCE}")
    raw = _from_stata(content, path) if _is_stata(content) else _from_text(_decode(content, path), path)
    names = [_plain(name) for name in raw.columns]
    if absent := [name for name in COLUMNS if name not in names]:
        raise DataError(f"{path} lacks the column(s) {', '.join(absent)}. {SOURCE}")
    if repeated := [name for name in COLUMNS if names.count(name) > 1]:
        raise DataError(f"{path} has more than one column named {repeated[0]}. Keep one.")
    if raw.empty:
        raise DataError(f"{path} has no rows. {SOURCE}")
    cells = {name: _cells(raw.iloc[:, names.index(name)]) for name in COLUMNS}
    if empty := [name for name in COLUMNS if cells[name].isna().all()]:
        raise DataError(f"{path} has no values in the column(s) {', '.join(empty)}. {SOURCE}")
    data = pd.DataFrame({name: _numbers(cells[name], name, path) for name in RANGES})
    # Computed, because a spreadsheet's "1,600" or "1.600" is ambiguous. No column that is read reaches a thousand.
    data["age2"] = data["age"] ** 2
    return data.assign(**{name: _labels(cells[name], name, path) for name in LABELS}).reset_index(drop=True)


def _is_stata(content: bytes) -> bool:
    is_old_format = len(content) > 4 and 102 <= content[0] <= 115 and content[1] in (1, 2) and content[2] == 1
    return is_old_format or content.startswith(b"<stata_dta>")


def _from_stata(content: bytes, path: Path) -> pd.DataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnicodeWarning)  # pandas falls back to Latin-1, which is right here
            # The codes, not their labels: the outcomes are labelled numbers.
            frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False, convert_dates=False)
    except Exception as error:  # a damaged file fails in many ways inside pandas
        raise DataError(f"{path} is not a whole Stata file ({error}). {SOURCE}") from error
    return frame.set_axis([f"observation {k + 1}" for k in range(len(frame))])


def _decode(content: bytes, path: Path) -> str:
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")  # text only tells groups apart, which any one-byte code page preserves
    if "\0" in text:
        raise DataError(f"{path} is neither a Stata file nor CSV text. Save it as CSV in UTF-8. {SOURCE}")
    return text


def _from_text(text: str, path: Path) -> pd.DataFrame:
    lines = io.StringIO(text.rstrip("\x1a"), newline=None).readlines()
    try:
        start, separator = _find_header(lines)
        reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
        header = next(reader, [])
        rows = {f"line {start + reader.line_num}": row for row in reader if "".join(row).strip()}
    except csv.Error as error:
        raise DataError(f"{path} is not valid CSV ({error}). {SOURCE}") from error
    while header and not header[-1].strip():
        header.pop()
    if not set(COLUMNS) <= set(map(_plain, header)):
        return pd.DataFrame(columns=header)
    for where, row in rows.items():
        if len(row) < len(header) or "".join(row[len(header) :]).strip():
            raise DataError(
                f"{path}, {where}, has {len(row)} cell(s) where the header has {len(header)}. Remove any note below "
                "the data, quote text that holds the separator, or copy the file again if it was cut short."
            )
    return pd.DataFrame([row[: len(header)] for row in rows.values()], index=list(rows), columns=header)


def _find_header(lines: list[str]) -> tuple[int, str]:
    """The line and the separator that show most of the wanted columns. A title may come first."""

    def matches(candidate: tuple[int, str]) -> int:
        cells = next(csv.reader([lines[candidate[0]]], delimiter=candidate[1], skipinitialspace=True), [])
        return len(set(COLUMNS) & set(map(_plain, cells)))

    candidates = [(k, separator) for k in range(min(len(lines), MOST_TITLE_LINES)) for separator in SEPARATORS]
    return max(candidates, key=matches, default=(0, ","))


def _plain(name: object) -> str:
    return str(name).strip().lower()


def _cells(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    text = column.astype(object).str.strip().str.normalize("NFC")
    return text.mask(text.isin(MISSING))


def _parse(cells: pd.Series) -> pd.Series:
    text = cells if cells.dtype == float else cells.map(lambda cell: cell.replace(",", "."), na_action="ignore")
    return pd.to_numeric(text, errors="coerce").astype(float)


def _numbers(cells: pd.Series, name: str, path: Path) -> pd.Series:
    values = _parse(cells)
    if (bad := cells.notna() & ~np.isfinite(values)).any():
        raise DataError(
            f"{path}, {bad.idxmax()}: {name} is {cells[bad].iloc[0]!r}, not a number. Leave missing cells empty, and "
            "export codes, not value labels (in Stata: export delimited, nolabel), or pass the .dta file itself."
        )
    low, high = RANGES[name]
    if (outside := (values < low) | (values > high)).any():
        raise DataError(
            f"{path}, {outside.idxmax()}: {name} is {values[outside].iloc[0]:g}, outside its range of {low} to {high}. "
            "Remove any row of totals, and leave missing cells empty."
        )
    return values


def _labels(cells: pd.Series, name: str, path: Path) -> pd.Series:
    """Codes become numbers, so that 2 and 2.0 are one category. Two spellings of a name would split a cluster."""
    codes = _parse(cells)
    if codes.count() == cells.count():
        return codes
    first_spelling: dict[str, str] = {}
    for where, label in cells.dropna().drop_duplicates().items():
        letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", label).casefold()))
        if (first := first_spelling.setdefault(letters, label)) != label:
            raise DataError(f"{path}, {where}: {name} is {label!a} here but {first!a} above. Use one spelling.")
    return cells
