"""Holds the Python reference, and what a prompt completes, against the public names."""

import inspect
import re
import rlcompleter
import subprocess
import sys
from pathlib import Path

import pytest
from IPython.core.completer import IPCompleter, provisionalcompleter
from IPython.core.interactiveshell import InteractiveShell

import dss_switchopt
from dss_switchopt import adapters, calibrate, compare, feeders, fleet, load, optimize
from dss_switchopt.vocabulary.net_rows import INDEX_COLUMNS

PAGE = (Path(__file__).parents[1] / "docs/python.md").read_text("utf-8")
MODULES = {"dss_switchopt": dss_switchopt, "adapters": adapters, "feeders": feeders}
EXPORTS = {name: getattr(module, name) for module in MODULES.values() for name in module.__all__}
FUNCTIONS = {name: one for name, one in EXPORTS.items() if inspect.isfunction(one)}
CLASSES = ("Plan", "Placement", "Indices", "Model", "Rules", "Result", "FleetResult", "Calibration")
TABLE = "name,from,to,length_km,load_kw,customers\n,,a,,,\nab,a,b,1,90,9\nbc,b,c,2,10,1\n"


def section(title):
    return re.search(rf"^#+ {title}\n(.*?)(?=^#|\Z)", PAGE, re.MULTILINE | re.DOTALL)[1]


def code_in(text):
    return [" ".join(code.split()) for code in re.findall(r"`([^`]+)`", text)]


def members(title):
    """Return what stands before the colon of each item, by name."""
    heads = re.findall(r"^- ((?:`[^`]+`,?\s*)+):", section(title), re.MULTILINE)
    return {code.partition("(")[0]: code for head in heads for code in code_in(head)}


def call_of(name, function):
    """Return a signature as the page has it: without types, or defaults after the star."""
    parameters = [
        one.replace(
            annotation=one.empty, default=one.empty if one.kind == one.KEYWORD_ONLY else one.default
        )
        for one in inspect.signature(function).parameters.values()
    ]
    return f"{name}{inspect.Signature(parameters)}"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("surface") / "feeder.csv"
    path.write_text(TABLE)
    return path


@pytest.fixture(scope="module")
def held(table):
    """One object of each class that a user gets hold of."""
    model = load(table)
    result = optimize(model, 1)
    result.to_dict()  # What is worked out late must stay hidden too.
    objects = [model, model.rules, result, result.plan, result.plan.placements[0], result.base]
    objects += [fleet(table, 1, jobs=1), calibrate(model, saifi=1)]
    return {type(one).__name__: one for one in objects}


def completions(thing):
    """Return what `dir`, Python's prompt and IPython with jedi each offer after a dot."""
    names = {"it": thing}
    with provisionalcompleter():
        completer = IPCompleter(InteractiveShell(), namespace=names, use_jedi=True)
        by_jedi = [one.text for one in completer.completions("it.", 3)]
    at_prompt = [
        re.findall(r"\w+", text)[1] for text in rlcompleter.Completer(names).attr_matches("it.")
    ]
    own = set(dir(tuple)) if isinstance(thing, tuple) else set()
    return [
        {name for name in offered if not name.startswith("_")} - own
        for offered in (dir(thing), at_prompt, by_jedi)
    ]


def test_the_page_has_every_function_with_its_arguments():
    shown = [code for code in code_in(section("Functions")) if "(" in code]
    assert sorted(shown) == sorted(call_of(*entry) for entry in FUNCTIONS.items())


def test_the_page_has_every_class():
    errors = {code for code in code_in(section("Errors")) if code.endswith("Error")}
    assert EXPORTS.keys() - FUNCTIONS.keys() == {*CLASSES[:-2], *errors}
    assert vars(dss_switchopt.InfeasibleError("")).keys() <= set(code_in(section("Errors")))


@pytest.mark.slow
@pytest.mark.parametrize("title", CLASSES)
def test_an_object_completes_to_the_members_on_the_page(held, title):
    listed, thing = members(title), held[title]
    assert completions(thing) == [set(listed)] * 3
    for name, code in listed.items():
        member = getattr(thing, name)
        assert code == (call_of(name, member) if callable(member) else name)
        assert not callable(member) or member.__doc__


@pytest.mark.slow
@pytest.mark.parametrize("module", MODULES.values(), ids=MODULES)
def test_a_package_completes_to_its_exports(module):
    assert completions(module) == [set(module.__all__)] * 3


def test_what_is_hidden_still_works(held):
    assert "result.json" in held["Result"].files()
    assert held["Rules"].study.tie_switching_hours == 1
    assert held["Model"].feeder.summary.load_kw == 100


@pytest.mark.slow
def test_the_page_has_every_frame_and_its_columns(held):
    result, text = compare(held["Model"], 1, methods="greedy"), section("Frames")
    items = {
        item[0]: item[1:]
        for item in map(code_in, re.findall(r"^- .*(?:\n  .*)*", text, re.MULTILINE))
    }
    assert items.keys() == {name for name in dir(result) if hasattr(getattr(result, name), "iloc")}
    for name in ("placements", "curve", "comparison"):
        listed = {code for code in items[name] if code.isidentifier()} - {"compare"}
        assert listed == set(getattr(result, name))
    for name in ("work_order", "loads"):
        header = result.files()[f"{name}.csv"].lstrip("\ufeff").splitlines()[0]
        assert header.split(",") == list(getattr(result, name))
    assert set(INDEX_COLUMNS) <= set(code_in(text))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_explains_every_argument(name):
    """A function may leave those that it shares to another's help, which it then names."""
    text = FUNCTIONS[name].__doc__
    for other in re.findall(r"arguments\s+are\s+those\s+of\s+`(\w+)`(?: and `(\w+)`)?", text):
        text += "".join(FUNCTIONS[one].__doc__ for one in other if one)
    words = {*re.findall(r"\w+", text), "model", "options"}
    assert inspect.signature(FUNCTIONS[name]).parameters.keys() <= words
    assert "dss_switchopt." not in str(inspect.signature(FUNCTIONS[name]))


def test_load_is_exported_without_the_wait_for_an_engine():
    script = (
        "import sys; from dss_switchopt import load; "
        "assert not {'numpy', 'pandas', 'numba', 'pandapower', 'dss'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert load is adapters.load
