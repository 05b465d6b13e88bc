"""The manual covers the public interface."""

import inspect
import re
from pathlib import Path

import pytest

import mwcausal as mw
from mwcausal import _limits

DOCS = Path(__file__).parents[2] / "docs"
EXCEPTIONS = [name for name in mw.__all__ if name.endswith(("Error", "Warning"))]


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def public_words(value):
    """A function's parameters, or a class's members with theirs."""
    if inspect.isfunction(value) or inspect.ismethod(value):
        return set(inspect.signature(value).parameters) - {"self"}
    if not inspect.isclass(value) or issubclass(value, Exception):
        return set()
    members = {name for name in (*dir(value), *getattr(value, "__dataclass_fields__", ())) if not name.startswith("_")}
    constructor = public_words(value.__init__) if value is mw.CausalFunction else set()
    return members.union(constructor, *(public_words(getattr(value, name, None)) for name in members))


@pytest.mark.parametrize("name", mw.__all__)
def test_the_reference_mentions_every_public_name_member_and_argument(name):
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", page("api.md"), re.DOTALL))
    assert not {name, *public_words(getattr(mw, name))} - set(re.findall(r"\w+", code))


@pytest.mark.parametrize("name", EXCEPTIONS)
def test_troubleshooting_covers_every_error_and_warning(name):
    assert name in page("troubleshooting.md")


def test_the_data_page_states_every_limit():
    stated = page("data.md").partition("## Limits")[2].replace(" million", ",000,000")
    limits = {f"{value:,}" for name, value in vars(_limits).items() if name.isupper()}
    assert limits <= set(re.findall(r"\d[\d,]*\d", stated))
