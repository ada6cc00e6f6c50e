"""docs/api.md lists the public names, and nothing else."""

import dataclasses
import importlib
import inspect
import re

import pytest
from pages import DOCS
from promises.software import MODULES

PAGE = (DOCS / "api.md").read_text(encoding="utf-8")


def section(module):
    return PAGE.partition(f"\n## `polarharq.{module}`\n")[2].partition("\n## ")[0]


def entries(module):
    """The names in the first column under a module's heading, each with the arguments shown."""
    cells = " ".join(re.findall(r"^\| (`.*?) \|", section(module), re.M))
    return dict(re.findall(r"`(\w+)(?:\((.*?)\))?`", cells))


@pytest.mark.parametrize("module", MODULES)
def test_the_page_lists_the_public_names(module):
    public, listed = set(importlib.import_module(f"polarharq.{module}").__all__), set(entries(module))
    assert not public - listed, (
        f"In docs/api.md, under polarharq.{module}, give each of {sorted(public - listed)} a row: "
        "| `name(arguments)` | what it is, with array shapes |. Or take it out of __all__."
    )
    assert not listed - public, f"docs/api.md lists {sorted(listed - public)}, which {module}.__all__ lacks"


@pytest.mark.parametrize("module", MODULES)
def test_a_row_names_every_field_or_links_to_a_table_of_them(module):
    missing = []
    for name in entries(module):
        thing = getattr(importlib.import_module(f"polarharq.{module}"), name)
        fields = getattr(thing, "_fields", ())
        if dataclasses.is_dataclass(thing):
            fields = [field.name for field in dataclasses.fields(thing) if not field.name.startswith("_")]
        [text] = re.findall(rf"^\| (?:`[^|]*)?`{name}[`(].*", section(module), re.M)
        for page in re.findall(r"\[the (?:table|columns) .*?\]\((\w+\.md)", text):
            text += (DOCS / page).read_text(encoding="utf-8")
        named = set(re.findall(r"\w+", " ".join(re.findall(r"(?<!`)`([^`\n]+)`", text))))
        missing += [f"{name}.{field}" for field in fields if field not in named]
    assert not missing, f"In docs/api.md, under polarharq.{module}, describe {missing}"


@pytest.mark.parametrize("module", MODULES)
def test_the_calls_shown_would_work(module):
    for name, shown in entries(module).items():
        if words := [word for word in shown.split(", ") if word not in ("", "…")]:
            signature = inspect.signature(getattr(importlib.import_module(f"polarharq.{module}"), name))
            by_place = [word for word in words if not word.endswith("=")]
            by_name = {word[:-1]: word[:-1] for word in words if word.endswith("=")}
            bound = signature.bind(*by_place, **by_name).arguments
            assert all(key == value for key, value in bound.items()), f"{name} takes {signature}"
