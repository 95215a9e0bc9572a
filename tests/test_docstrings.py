"""Every example in a docstring runs as written, and the API reference explains every parameter."""

import doctest
import inspect
import re
from importlib import import_module
from pkgutil import resolve_name

import pytest
import yaml
from sweeps import ROOT

import pipeline_pkg

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("pipeline_pkg/**/*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
# Each entry of the API reference is a dotted name, perhaps with indented options below it.
ENTRIES = dict(
    re.findall(r"(?m)^::: (\S+)\n((?: .*\n)*)", (ROOT / "docs/api.md").read_text(encoding="utf-8"))
)


@pytest.mark.parametrize("module", MODULES)
def test_examples_give_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.testmod(import_module(module), optionflags=flags)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", sorted({*pipeline_pkg.__all__} - {"__version__"}))
def test_a_public_name_has_an_example(name):
    assert ">>> " in getattr(pipeline_pkg, name).__doc__


@pytest.mark.parametrize("entry", ENTRIES)
def test_the_reference_explains_every_parameter_that_it_shows(entry):
    documented = resolve_name(entry)
    shown = [documented]
    if inspect.isclass(documented):
        public = [name for name in vars(documented) if not name.startswith("_")]
        options = yaml.safe_load(ENTRIES[entry]) or {"options": {"members": public}}
        shown = [inspect.getattr_static(documented, name) for name in options["options"]["members"]]
        shown = [getattr(member, "__func__", member) for member in shown]  # Unwrap class methods.
    unexplained = []
    for function in filter(inspect.isfunction, shown):
        section = inspect.getdoc(function).partition("Parameters\n---")[2]
        headings = re.findall(r"(?m)^[\w*][^:\n]*", section.partition("\nReturns\n")[0])
        explained = re.findall(r"\w+", " ".join(headings))
        unexplained += [
            f"{function.__name__}({name})"
            for name in inspect.signature(function).parameters
            if name not in ("self", "cls", *explained)
        ]
    assert not unexplained
