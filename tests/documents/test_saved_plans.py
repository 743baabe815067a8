"""A plan keeps its terms, in whatever form it is handed on."""

import json
import random

import pytest

from dss_switchopt import check, evaluate, optimize, pareto, risk
from dss_switchopt.feeders import synthetic_table

from support.tables import load_text

KINDS = ["recloser", "fuse", "switch", "remote-switch"]
CHAIN = (
    "name,from,to,length_km,load_kw,from_device,normally_open\n,,0,,,,\n,,N,,,,\n"
    + "".join(f"s{n},{n},{n + 1},2,100,{'switch' * (n == 4)},\n" for n in range(6))
    + "tie,6,N,,,,yes\n"
)
FORMS = {
    "plan": lambda result: result.plan,
    "result": lambda result: result,
    "document": lambda result: json.loads(result.to_json()),
    "the plan's own dictionary": lambda result: json.loads(json.dumps(result.plan.to_dict())),
}


def random_study(draw, model):
    kinds = draw.sample(KINDS, draw.randint(1, 3))
    terms = {
        "restoration": draw.choice(["full", "upstream", "none"]),
        "coordinate": draw.random() < 0.5,
        "relocate": draw.random() < 0.2,
        "budget": draw.choice([None, 9000]),
    }
    if draw.random() < 0.2:
        return pareto(model, 2, kinds, ["cost", "saifi"], **terms)
    is_mixed = len(kinds) > 1 and terms["budget"] is None
    objective = "cost" if is_mixed else draw.choice(["ens", "saidi", "cost"])
    return optimize(model, 3, kinds, objective, **terms)


@pytest.mark.parametrize("seed", range(60))
def test_a_saved_plan_evaluates_to_its_own_indices_however_often_it_is_saved(seed, tmp_path):
    draw = random.Random(seed)
    rules = {"line": [{"temporary_faults_per_km_year": 0.3}]}
    rules |= draw.choice([{}, {}, {"automation": {"remote": ["tie*"]}}, {"cost": {"per_kwh": 30}}])
    model = load_text(tmp_path, synthetic_table(25, seed=seed, ties=2), rules)
    made = result = random_study(draw, model)
    for _ in range(4):
        saved = FORMS[draw.choice(list(FORMS))](result)
        result = (
            evaluate(model, saved)
            if draw.random() < 0.7
            else risk(model, saved, years=0, samples=0)
        )
        assert result.plan.indices == pytest.approx(made.plan.indices)
        assert result.base == pytest.approx(made.base)
        assert result.plan.regime == made.plan.regime
        assert not {"other-rules", "other-restoration"} & {note.code for note in result.notes}


@pytest.fixture
def model(tmp_path):
    return load_text(tmp_path, CHAIN)


@pytest.mark.parametrize("form", FORMS)
def test_other_terms_can_be_asked_for_and_are_warned_of(model, form):
    made = optimize(model, 3, "switch", restoration="upstream")
    other = evaluate(model, FORMS[form](made), restoration="full")
    assert other.plan.indices.ens_kwh < made.plan.indices.ens_kwh
    assert "made for --restoration upstream, and is evaluated under full" in other.warnings[0]
    assert not evaluate(model, list(made.plan.placements), restoration="none").warnings


def test_a_plan_without_restoration_is_checked_with_it(model):
    checked = check(model, optimize(model, 2, restoration="none"))
    assert checked.options["restoration"] == "full"
    assert [note.code for note in checked.notes if note.level == "warning"] == ["other-restoration"]


def test_automation_that_only_the_rules_gave_ends_with_those_rules(model, tmp_path):
    automated = load_text(tmp_path, CHAIN, {"automation": {"remote": ["tie"]}})
    made = optimize(automated, 2)
    manual = evaluate(model, made.to_dict())
    assert manual.plan.indices == evaluate(model, list(made.plan.placements)).plan.indices
    assert manual.plan.indices.saidi_hours > made.plan.indices.saidi_hours


def test_a_document_without_terms_in_its_plan_has_them_from_its_other_parts(model):
    made = optimize(model, 2, ["recloser", "remote-switch"], "saidi", "upstream", budget=10**6)
    assert {placement.device for placement in made.plan.placements} == {"recloser"}
    for result in (made, evaluate(model, made)):
        document = result.to_dict()
        for term in ("restoration", "coordinate", "automation"):
            del document["plan"][term]
        assert evaluate(model, document).plan.indices == pytest.approx(made.plan.indices)


def test_the_notes_are_the_warnings_and_the_assumptions(tmp_path):
    table = "name,from,to,length_km,load_kw\n,,S,,\na,S,A,1,5\nb,A,B,1,5\nc,B,A,2,\nd,X,Y,1,3\n"
    document = optimize(load_text(tmp_path, table), 1).to_dict()
    notes = document["notes"]
    assert {tuple(note) for note in notes} == {("code", "level", "text", "elements")}
    for key, level in (("warnings", "warning"), ("assumptions", "assumption")):
        assert document[key] == [note["text"] for note in notes if note["level"] == level] != []
    assert any(note["elements"] for note in notes)
