"""Sentences that must not claim more than was found."""

import pandapower as pp
import pytest

from dss_switchopt import evaluate, optimize, pareto
from dss_switchopt.adapters import load
from dss_switchopt.presentation.topics.summary import indices_table
from dss_switchopt.vocabulary.plan import indices_of

from support.tables import load_text

TWO_HALVES = """name,from,to,length_km,load_kw,from_device,normally_open,capacity_kw
,,S,,,,,
,,N,,,,,
a,S,A,10,,,,
p,A,P,0,1500,switch,,
q,P,Q,0,1500,switch,,
tie_p,P,N,,,,yes,2000
tie_q,Q,N,,,,yes,2000
"""


@pytest.mark.slow
def test_an_empty_plan_says_that_every_site_was_barred():
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 4, 10)
    pp.create_ext_grid(net, buses[0], s_sc_max_mva=350, rx_max=0.1)
    pp.create_lines(net, buses[:-1], buses[1:], 0.2, "NA2XS2Y 1x240 RM/25 6/10 kV")
    pp.create_loads(net, buses[1:], 0.4)
    shown = repr(optimize(load(net), 2, coordinate=True))
    assert shown.startswith("<Result: Every site is barred")
    assert "a recloser breaks 12.5 kA (max_recloser_fault_amps)" in shown
    stronger = {"protection": {"max_recloser_fault_amps": 25_000}}
    assert optimize(load(net, stronger), 2, coordinate=True).plan.placements


@pytest.mark.parametrize(
    ("rules", "options", "headline"),
    [
        ({}, {"budget": 100}, "The budget buys no device."),
        ({"candidates": {"exclude": "*"}}, {}, "No site can take a new device."),
        ({}, {"objective": "maifi"}, "No new device improves the objective."),
    ],
)
def test_an_empty_plan_says_why(tmp_path, rules, options, headline):
    result = optimize(load_text(tmp_path, TWO_HALVES, rules), **options)
    assert result.page.headline == [headline]


def test_an_empty_compromise_does_not_say_that_nothing_helps(town):
    result = pareto(town, 1, objectives="price,saidi")
    assert len(result.fronts[-1].plans) > 1
    assert result.page.headline[0].startswith("The compromise is to buy nothing.")


def test_a_tie_that_cannot_carry_the_whole_is_not_said_never_to_help(tmp_path):
    page = evaluate(load_text(tmp_path, TWO_HALVES)).files()["report.html"]
    assert "tie_p can take over no load alone" in page
    assert "Splitting that load over two ties is outside this study" in page
    assert "never help" not in page


def test_what_rounding_leaves_of_nothing_has_no_relative_change():
    before = indices_of([10, 1, 1, 0, 3e-18, 0], 5, False)
    table = indices_table(before, before._replace(maidi_hours=0.01))
    assert [column.text(len(table) - 1) for column in table.shown][1:] == ["0.0000", "0.0100", "-"]
