"""What a plan costs and returns, and how a target is stated."""

import csv
import io
import json
import re

import pytest

from dss_switchopt import InfeasibleError, InputError, evaluate, optimize, risk
from dss_switchopt.adapters import load

from support.protected_feeders import best_that_passes, protected_feeder
from support.tables import load_text

# Today each of the 1.0 faults a year cuts off all 600 kW for 4 h: 2,400 kWh, and a SAIDI of 4 h.
FORK = """
    name,from,to,faults_per_year,repair_hours,load_kw,customers
    ,,S,,,,
    a,S,A,0.2,4,300,30
    b,A,B,0.5,4,200,20
    c,A,C,0.3,4,100,10
"""
RECLOSER = {"device": "recloser", "capital": 20_000, "life_years": 20, "upkeep_per_year": 400}
FUSE = {"device": "fuse", "capital": 1000, "life_years": 10}
COST = {"per_kwh": 10, "currency": "EUR", "discount_rate": 0.05, "horizon_years": 15}
PRICED = {"equipment": [RECLOSER, FUSE], "cost": COST}
TWO = ["recloser:b@A", "fuse:c@A"]


def first_page(result):
    page = result.files()["report.html"].partition('<section class="summary">')[2]
    return re.sub(r"<[^>]+>", " ", page.partition("</section>")[0]).replace("&#39;", "'")


def test_the_economics_of_two_devices_by_hand(tmp_path):
    result = evaluate(load_text(tmp_path, FORK, PRICED), TWO, restoration="none")
    # With the plan: 4 h x (0.2 x 600 + 0.5 x 200 + 0.3 x 100) kW = 1,000 kWh, so 1,400 are saved.
    # At 5%, the tables have capital recovery factors of 0.0802426 for 20 years and 0.1295046
    # for 10, and a present worth of 10.379658 for 15.
    price = 20_000 * 0.0802426 + 400 + 1000 * 0.1295046
    assert result.to_dict()["economics"] == {
        "currency": "EUR",
        "capital": 21_000,
        "upkeep_per_year": 400,
        "yearly_price": pytest.approx(2134.357),
        "yearly_benefit": pytest.approx(14_000),
        "benefit_cost_ratio": pytest.approx(14_000 / price),
        "net_present_value": pytest.approx((14_000 - price) * 10.379658),
        "payback_years": pytest.approx(21_000 / 13_600),
        "discount_rate": 0.05,
        "horizon_years": 15,
        "placeholders": [],
    }
    assert result.plan.indices.cost_per_year == pytest.approx(10_000 + price)
    for figure in ("21,000 EUR", "2,134 EUR a year", "6.56", "123,161 EUR", "1.5 years"):
        assert figure in first_page(result)
    for name in ("placements.csv", "work_order.csv"):
        rows = list(csv.DictReader(io.StringIO(result.files()[name].lstrip("\ufeff"))))
        assert [float(row["capital"]) for row in rows] == [20_000, 1000]
        assert sum(float(row["price_per_year"]) for row in rows) == pytest.approx(price)


def test_without_the_capital_of_one_device_there_is_no_payback_anywhere(tmp_path, command):
    rules = tmp_path / "rules.toml"
    rules.write_text(
        '[cost]\nper_kwh = 10\ncurrency = "$"\n'
        '[[equipment]]\ndevice = "recloser"\ncapital = 20000\nlife_years = 20\n'
    )
    load_text(tmp_path, FORK)
    asked = ["run", tmp_path / "feeder.csv", "--rules", rules, "--objective", "cost", "--details"]
    assert re.search(r"Payback +\d\.\d+ years", command(*asked).stdout)
    printed = command(*asked, "--device", "fuse", "-o", tmp_path / "out").stdout
    assert re.search(r"Yearly price of the devices +\$600", printed)
    assert "Set fuse_per_year" in printed
    document = json.loads((tmp_path / "out/result.json").read_text())
    assert document["economics"]["capital"] is document["economics"]["payback_years"] is None
    assert document["payback"][1]["devices_per_year"] == 300
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8").partition("<script")[0]
    assert "payback" not in (printed + page).lower().replace(str(tmp_path).lower(), "")
    refusal = command(*asked, "--device", "fuse", "--capital-budget", 9, status=2).stderr
    assert "a fuse has none" in refusal


def test_a_plan_that_does_not_cover_its_upkeep_never_pays_back(tmp_path):
    rules = PRICED | {"cost": COST | {"per_kwh": 0.1}}
    result = evaluate(load_text(tmp_path, FORK, rules), TWO, restoration="none")
    assert result.economics.payback_years is None
    assert result.economics.net_present_value < 0
    assert "Payback: never" in first_page(result)


def test_without_prices_there_are_no_economics_and_a_placeholder_is_called_one(tmp_path):
    assert "economics" not in optimize(load_text(tmp_path, FORK), 1).to_dict()
    result = optimize(load_text(tmp_path, FORK, {"equipment": RECLOSER}), 1)
    assert result.economics.placeholders == ["per_kwh"]
    assert "placeholder price for outages" in first_page(result)


def test_a_price_plan_states_its_target_and_its_gain(tmp_path):
    model = load_text(tmp_path, FORK, PRICED)
    result = optimize(model, None, ["recloser", "fuse"], "price", "none", max_saidi="75%")
    # One fuse on either lateral meets it. That on b leaves 2.667 h, and that on c 3 h.
    assert list(map(str, result.plan.placements)) == ["fuse:b@A"]
    assert result.to_dict()["targets"] == [
        {"index": "saidi_hours", "ceiling": pytest.approx(3), "share": 0.75, "met": True}
    ]
    page = first_page(result)
    assert "The target, SAIDI at most 75% of today's, or 3.000 h/yr, is met." in page
    assert "33.3% less" in page
    assert result.to_dict()["work_order"]["objective"] == "saidi_hours"
    assert [point.value for point in result.answer.budget_curve] == pytest.approx([4, 8 / 3])
    assert evaluate(model, result).targets == result.targets
    years = risk(model, result, years=2000, samples=2, max_saifi="100%").to_dict()["risk"]
    assert (years["years"]["max_saidi"], years["years"]["max_saifi"]) == pytest.approx((3, 1))
    # Two or more of Poisson's 1.0 faults a year.
    assert years["years"]["before"]["chance_above_max_saifi"] == pytest.approx(0.264, abs=0.04)
    assert years["regret"]["objective"] == "saidi"
    assert years["regret"]["rivals"]["budget"] == result.plan.device_cost_per_year


def test_a_target_that_is_met_already_or_is_missed(tmp_path):
    model = load_text(tmp_path, FORK)
    result = optimize(model, objective="price", max_saifi=1)
    assert "No new device is needed. The target, SAIFI at most 1.000 a year, is met" in repr(result)
    missed = evaluate(model, TWO, restoration="none", max_saidi="40%")
    assert not missed.targets[0].met
    assert "is NOT met, at 1.667" in repr(missed)
    with pytest.raises(InfeasibleError, match=r"is 1.66667 h \(41.7% of today's\)") as refusal:
        optimize(model, objective="price", restoration="none", max_saidi="40%")
    assert "The target is NOT met" in first_page(refusal.value.result)


def test_other_sites_are_never_dearer(tmp_path):
    rows = FORK + "    d,C,D,0.0001,4,0,0\n    e,D,E,2,4,1,1\n"

    def others(rules):
        result = evaluate(load_text(tmp_path, rows, rules), ["recloser:e@D"])
        return {site.element for site in result.document.work_order.devices[0].alternatives}

    assert "d" in others({})
    assert "d" not in others({"equipment": {"device": "recloser", "match": "d", "per_year": 7000}})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "price"}, "Give one with --max-saidi"),
        ({"max_saidi": "-25%"}, "75% for a quarter less"),
        ({"max_saifi": "a lot"}, "--max-saifi is 'a lot'"),
        ({"max_saifi": float("nan")}, "--max-saifi is nan"),
        ({"capital_budget": -1}, "--capital-budget is -1"),
        ({"budget": 1, "capital_budget": 1}, "but not both"),
        ({"capital_budget": 1, "device": "switch"}, "a switch has none"),
        ({"max_saifi": 1, "method": "greedy"}, "cannot handle --max-saifi"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        optimize(load_text(tmp_path, FORK, PRICED), **options)


@pytest.mark.slow
def test_a_quarter_off_saidi_on_ieee_123_takes_at_most_four_fuses(data):
    rule = {"match": {"construction": "overhead"}, "temporary_faults_per_km_year": 0.25}
    with load(data / "opendss/ieee123/IEEE123Master.dss", {"line": rule}) as model:
        kinds = ["recloser", "fuse", "switch"]
        result = optimize(model, None, kinds, "price", max_saidi="75%", coordinate=True)
        assert result.plan.indices.saidi_hours <= 0.75 * result.base.saidi_hours
        assert result.plan.device_cost_per_year <= 4 * 300
        assert result.passed


@pytest.mark.slow
def test_the_town_in_money_has_the_same_faults_and_a_cheaper_single_phase_recloser():
    with load("example:town", "example:town") as model:
        released = evaluate(model).base
    with load("example:town", "example:town-money") as model:
        assert evaluate(model).base[:-1] == pytest.approx(released[:-1])
        result = optimize(model, objective="saidi", capital_budget=70_000)
        assert set(result.placements.capital) == {12_000, 40_000}
        assert result.economics.capital <= 70_000
        assert not result.economics.placeholders


def test_the_command_line_takes_shares_and_says_what_is_reachable(tmp_path, command):
    load_text(tmp_path, FORK)
    asked = ["run", tmp_path / "feeder.csv", "--objective", "price", "--restoration", "none"]
    printed = command(*asked, "--max-saidi", "3", "--max-saifi", "50%").stdout
    assert "Install 2 reclosers." in printed
    assert "12,000 a year, at placeholder prices" in printed
    assert "75% for a quarter less" in command(*asked, "--max-saidi", "3/4", status=2).stderr
    refusal = command(*asked, "--max-saifi", "10%", status=1)
    assert "The target is NOT met." in refusal.stdout
    assert "lowest reachable SAIFI with any number is 0.416667 a year" in refusal.stderr


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 28])
def test_a_target_is_met_where_that_takes_replacing_a_fuse_that_is_in_the_way(tmp_path, seed):
    script, rules, _ = protected_feeder(seed)
    (tmp_path / "model.dss").write_text(script)
    with load(tmp_path / "model.dss", rules) as model:
        kinds = ["recloser", "fuse"]
        ceiling = best_that_passes(model, 2, "saidi", kinds) * (1 + 1e-9)
        result = optimize(model, None, kinds, "price", max_saidi=ceiling, coordinate=True)
    assert result.plan.indices.saidi_hours <= ceiling
    assert result.plan.device_cost_per_year <= 2 * 3000
    assert result.passed
