"""Summaries, comparisons and plots say what the fit says, whatever the columns are called."""

import io
import re
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from messy import KINDS, exact, fit_kind, grid_data, quietly
from statsmodels.iolib.summary import Summary

import mwcausal as mw

DATA = grid_data()
NAMES = {"y": "<b>wage</b> & tips", "treat": "a_1|b", "x": "$âge$ 5%", "a": "_firm #{1}", "z": r"$\bad^$ ~z"}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def hostile():
    formula = "`{y}` ~ `{treat}` | `{x}` + `{z}`".format(**NAMES)
    return exact(DATA.rename(columns=NAMES), formula, cluster=(NAMES["a"], "b"))


def drawn_text(figure):
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg := io.StringIO(), format="svg")
    return " ".join(text.strip() for text in ElementTree.fromstring(svg.getvalue()).itertext())


def test_names_stay_text_in_html(hostile):
    for page in (hostile.summary().as_html(), hostile._repr_html_(), hostile.summary().tables[0]._repr_html_()):
        tree = ElementTree.fromstring(f"<div>{page}</div>")
        assert tree.find(".//b") is None
        assert all(name in "".join(tree.itertext()) for name in NAMES.values())


def test_names_stay_text_in_latex_and_markdown(hostile):
    latex, markdown = hostile.summary().as_latex(), hostile.summary().as_markdown()
    assert r"\textless{}b\textgreater{}wage\textless{}/b\textgreater{} \& tips" in latex
    assert r"\$âge\$ 5\%" in latex and r"\_firm \#\{1\}" in latex
    assert not re.search(r"(?<!\\)[%_#^~]", latex)
    assert latex.count(r"\begin{tabular}") == len(hostile.summary().tables)
    assert r"&lt;b&gt;wage&lt;/b&gt; &amp; tips" in markdown and r"a\_1\|b" in markdown


def test_names_stay_text_in_plots(hostile):
    text = drawn_text(hostile.plot().figure)
    assert all(NAMES[role] in text for role in ("y", "treat", "x"))
    text = drawn_text(hostile.diagnostics().plot())
    assert all(NAMES[role] in text for role in ("a", "z", "treat"))
    assert "_$1$" in drawn_text(mw.compare({"_$1$": hostile, "other": hostile}).plot().figure)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_fit_prints_and_plots(kind):
    results = fit_kind(DATA, kind, method="full")
    summary = results.summary()
    assert isinstance(summary, Summary) and "400 used" in summary.as_csv()
    assert f"{np.ravel(results.average(derivative=int(kind == 'dose')).estimate)[0]:.3f}" in summary.as_text()
    assert max(map(len, summary.as_text().splitlines())) <= 100
    assert "95%" in drawn_text(results.plot().figure)
    assert len(results.diagnostics().plot().axes) == (3 if kind == "slope" else 5)
    assert "(2)" in mw.compare([results, results]).as_text()


@pytest.mark.parametrize(
    ("y_scale", "x_scale", "x_shift"), [(1, 1, 0), (1e-9, 1e-9, 0), (1e12, 1e3, 0), (1e-3, 1, 1e9)]
)
def test_the_summary_keeps_the_digits_that_matter(y_scale, x_scale, x_shift):
    results = exact(DATA.assign(y=DATA.y * y_scale, x=DATA.x * x_scale + x_shift))
    at = np.array([-1, 0.123, 1]) * x_scale + x_shift
    shown, band = np.array(results.summary(at=at).tables[1].data[1:], dtype=float), results.band(at)
    np.testing.assert_allclose(shown[:, 0], at, rtol=0, atol=0.02 * x_scale)
    np.testing.assert_allclose(shown[:, 1:], band.iloc[:, 1:], rtol=0, atol=0.05 * band.std_err.min())


def test_the_plot_draws_the_band_on_the_given_axes():
    results, (_, ax) = exact(DATA), plt.subplots()
    band = results.band(derivative=1, alpha=0.1)
    assert results.plot(ax, derivative=1, alpha=0.1) is ax
    np.testing.assert_allclose(ax.lines[0].get_xydata(), band[["x", "estimate"]])
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {*band.band_lower, *band.band_upper}
    assert {text.get_text() for text in ax.legend().texts} == {"Estimate", "90% pointwise", "90% uniform band"}


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_one_sided_plots_say_so_and_keep_the_estimates_in_view(side):
    for formula, limits in (("y ~ treat | x + z", "get_ylim"), ("y ~ treat | g + z", "get_xlim")):
        results = exact(DATA, formula)
        ax = results.plot(side=side)
        low, high = getattr(ax, limits)()
        assert low < results.predict().min() and results.predict().max() < high
        assert "one-sided" in drawn_text(ax.figure)


def test_the_heat_map_marks_where_the_band_excludes_zero():
    results = exact(DATA, "y ~ treat | x + z | 1")
    marked = results.band().query("band_lower > 0 or band_upper < 0")
    assert 0 < len(marked) < len(results.band())
    np.testing.assert_allclose(results.plot().collections[1].get_offsets(), marked[["x", "z"]])


def test_dates_and_few_values_label_the_axis():
    dated = exact(DATA.assign(x=pd.Timestamp("2020-01-01") + pd.to_timedelta(400 * DATA.x, unit="D")))
    assert "2020" in drawn_text(dated.plot().figure).split()
    assert exact(DATA.assign(x=DATA.a % 3 * 5)).plot().get_xticks().tolist() == [0, 5, 10]


def test_a_comparison_holds_each_fits_own_band():
    fits = {"all": exact(DATA), "late": exact(DATA[DATA.a > 4])}
    comparison = mw.compare(fits, at=[-1, 0, 1], derivative=1)
    for name, results in fits.items():
        band = results.band([-1, 0, 1], derivative=1)
        own = comparison.tidy().set_index("fit").loc[name].reset_index(drop=True)
        pd.testing.assert_frame_equal(own, band)
        for table in (comparison.as_text(), comparison.as_html(), comparison.as_latex(), comparison.as_markdown()):
            assert f"({band.std_err[2]:.3f})" in table and "15 x 20" in table


@pytest.mark.filterwarnings("error::mwcausal.ExtrapolationWarning")
def test_a_comparison_keeps_to_the_range_that_the_fits_share():
    data = DATA.assign(x=DATA.x + 3 * (DATA.g == "west"))
    fits = [exact(part, "y ~ treat | x + g | z") for part in (data, data[(data.x > -0.5) & (data.g != "south")])]
    table = mw.compare(fits).tidy()
    assert table.x.min() > -0.5 and set(table.g) == {"north", "west"}


def test_fits_that_cannot_be_compared_are_explained():
    with quietly():
        curve, other, far = exact(DATA), exact(DATA, "y ~ treat | z"), exact(DATA.assign(x=DATA.x + 50))
    for fits, message in (
        ([curve, other], "same variables"),
        ([curve, far], "no range"),
        (curve, "list"),
        ([], "list"),
    ):
        with pytest.raises(mw.DataError, match=message):
            mw.compare(fits)
