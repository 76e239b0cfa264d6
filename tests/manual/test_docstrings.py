"""Every public name has a NumPy-style docstring, and every docstring's examples run."""

import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pytest

import obsproj
from obsproj.distributions.covariance.base import Covariance

PACKAGE = Path(obsproj.__file__).parent


def is_ours(value):
    return getattr(value, "__module__", "").startswith("obsproj.")


def in_the_api_reference():
    """The names of `obsproj.__all__`, and by their full paths the classes of results."""
    page = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")
    paths = re.findall(r"^\.\. auto\w+:: ([\w.]+)", page, re.MULTILINE)
    entries = [path.rpartition(".") for path in paths]
    return {name: getattr(import_module(module or "obsproj"), name) for module, _, name in entries}


def public_names():
    """The public functions and classes, and the methods and properties of those classes."""
    names = {name: getattr(obsproj, name) for name in obsproj.__all__} | in_the_api_reference()
    for name, value in list(names.items()):
        ancestors = filter(is_ours, value.__mro__) if inspect.isclass(value) else []
        members = {key for ancestor in ancestors for key in vars(ancestor) if key[0] != "_"}
        # A user builds a covariance and passes it on. How the library then uses it is internal.
        if inspect.isclass(value) and issubclass(value, Covariance):
            members -= set(dir(Covariance))
        for key in sorted(members):
            member = getattr(value, key)
            is_method = inspect.isroutine(member) and is_ours(member)
            if is_method or isinstance(member, property | cached_property):
                names[f"{name}.{key}"] = member
    return names


def gaps_in_docstring(value):
    """What the docstring lacks. A property needs only a description."""
    text = inspect.getdoc(value) or ""
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", text, flags=re.MULTILINE)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    gaps = [] if summary.strip() else ["a summary"]
    if isinstance(value, property | cached_property):
        return gaps

    is_class, signature = inspect.isclass(value), inspect.signature(value)
    # The fields of a result, which users read but never pass, are its attributes.
    entries = sections.get("Parameters", "") + (sections.get("Attributes", "") if is_class else "")
    headings = re.findall(r"^([\w*][\w*, ]*)(?::.*)?\n +\S", entries, re.MULTILINE)
    described = set(re.findall(r"\w+", " ".join(headings)))
    arguments = [name for name in signature.parameters if name != "self" and name[0] != "_"]
    gaps += [f"the parameter {name}" for name in arguments if name not in described]

    returns_something = not is_class and signature.return_annotation not in (None, "None")
    if returns_something and not sections.keys() & {"Returns", "Yields"}:
        gaps.append("Returns")
    if ">>>" not in sections.get("Examples", ""):
        gaps.append("Examples")
    return gaps


def examples():
    """Of internal names too. Each starts with no names defined, as it would for a user."""
    for path in sorted(PACKAGE.rglob("*.py")):
        if ">>>" in path.read_text(encoding="utf-8"):
            parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
            module = import_module(".".join(parts).removesuffix(".__init__"))
            found = doctest.DocTestFinder().find(module, globs={})
            yield from (docstring for docstring in found if docstring.examples)


PUBLIC = public_names()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented(name):
    assert gaps_in_docstring(PUBLIC[name]) == []


def test_the_api_reference_lists_every_public_name_and_result():
    listed = in_the_api_reference()
    assert set(obsproj.__all__) - listed.keys() == set()
    functions = filter(inspect.isfunction, PUBLIC.values())
    results = {inspect.signature(function).return_annotation for function in functions}
    assert {result for result in results if is_ours(result)} - set(listed.values()) == set()


def test_gaps_are_found():
    def scale(values, factor, offset) -> float:
        """Scale by a factor.

        Parameters
        ----------
        values : array of shape (n,)
            They are multiplied by the
            factor
        offset : float
        """

    gaps = ["the parameter factor", "the parameter offset", "Returns", "Examples"]
    assert gaps_in_docstring(scale) == gaps


@pytest.mark.parametrize("docstring", list(examples()), ids=lambda docstring: docstring.name)
def test_the_examples_of_a_docstring_run(docstring, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DebugRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    try:
        runner.run(docstring)
    except doctest.UnexpectedException as failure:
        raise AssertionError(f"{failure.example.source} raised") from failure.exc_info[1]
    except doctest.DocTestFailure as failure:
        example = failure.example
        pytest.fail(f"{example.source}printed\n{failure.got}and not\n{example.want}", pytrace=False)
