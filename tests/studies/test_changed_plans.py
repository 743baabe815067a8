"""Excluded, forced, kept and built devices, and the optimum beside a plan, against brute force."""

from itertools import combinations, product

import pytest

from dss_switchopt import InputError, compare, evaluate, maintenance, optimize, pareto

from support.naive import INDEX, as_sites
from support.tables import load_text, random_case

KINDS = ["recloser", "switch", "fuse"]
TABLE = """
    name,from,to,length_km,load_kw,customers
    ,,S,,,
    a,S,A,2,100,10
    b,A,B,3,200,40
    c,B,C,1,300,20
    d,A,D,4,400,5
    D,D,E,2,50,60
"""


def texts(plan):
    return [f"{kind}:{element}@{bus}" for (element, bus), kind in plan.items()]


def completions(naive, fixed, most, kinds, barred=()):
    """Yield every plan that adds up to so many devices to some fixed ones."""
    choices = naive.choices(kinds)
    free = [site for site in choices if site not in fixed and site not in barred]
    for sites in (sites for count in range(most + 1) for sites in combinations(free, count)):
        for chosen in product(*(choices[site] for site in sites)):
            yield {**fixed, **dict(zip(sites, chosen, strict=True))}


def least(naive, plans, objective):
    return pytest.approx(min(naive.values(plan, "full")[objective] for plan in plans))


def case(folder, seed):
    """Return a feeder, an objective, a kind, and a random plan of up to two such devices."""
    draw, model, naive = random_case(folder, seed, sections=(4, 6))
    kind, objective = draw.choice(KINDS[:2]), draw.choice(["ens", "saidi", "saifi"])
    sites = list(naive.choices([kind]))
    plan = dict.fromkeys(draw.sample(sites, min(2, len(sites))), kind)
    return draw, model, naive, objective, kind, plan


@pytest.mark.parametrize("seed", range(25))
def test_a_site_a_line_and_a_bus_can_be_excluded_and_a_device_forced(tmp_path, seed):
    draw, model, naive, objective, kind, plan = case(tmp_path, seed)
    site, (line, _), (_, bus) = draw.sample(naive.sites, 3)
    barred = {one for one in naive.sites if one == site or one[0] == line or one[1] == bus}
    forced = {one: kind for one in list(plan)[:1] if one not in barred}
    exclude = ["@".join(site), line, bus]
    result = optimize(model, 2, kind, objective, exclude=exclude, force=texts(forced))
    rivals = completions(naive, forced, 2 - len(forced), [kind], barred)
    assert getattr(result.plan.indices, INDEX[objective]) == least(naive, rivals, objective)
    assert barred.isdisjoint(as_sites(result.plan))
    offered = [site for one in result.document.work_order.devices for site in one.alternatives]
    assert barred.isdisjoint((one.element, one.bus) for one in offered)


@pytest.mark.parametrize("seed", range(25))
def test_only_the_excluded_device_moves_and_its_cost_is_against_the_true_optimum(tmp_path, seed):
    _, model, naive, objective, kind, plan = case(tmp_path, seed)
    lost, *others = plan
    kept = dict.fromkeys(others, kind)
    result = optimize(model, objective=objective, plan=texts(plan), exclude="@".join(lost))
    assert kept.items() <= as_sites(result.plan).items()
    best = result.optimum
    assert best.own_value == least(naive, completions(naive, kept, 1, [kind], [lost]), objective)
    assert best.value == least(naive, completions(naive, {}, len(plan), [kind], [lost]), objective)
    assert result.revision.value_before == least(naive, [plan], objective)
    numbers = dict(zip(result.plan.placements, result.plan.numbers, strict=True))
    given = evaluate(model, texts(plan)).plan
    for placement, number in zip(given.placements, given.numbers, strict=True):
        assert numbers.get(placement, number) == number
    assert set(numbers.values()) <= set(given.numbers)


@pytest.mark.parametrize("seed", range(25))
def test_built_devices_exist_and_are_free(tmp_path, seed):
    _, model, naive, objective, kind, plan = case(tmp_path, seed)
    result = optimize(model, 2, kind, objective, built=texts(plan))
    key, count = INDEX[objective], len(result.plan.placements)
    assert getattr(result.base, key) == least(naive, [plan], objective)
    assert getattr(result.plan.indices, key) == least(
        naive, completions(naive, plan, 2, [kind]), objective
    )
    assert result.plan.device_cost_per_year == pytest.approx(naive.price(as_sites(result.plan)))
    assert result.plan.numbers == tuple(range(len(plan) + 1, len(plan) + 1 + count))
    again = evaluate(model, result.to_dict())
    assert (again.base, again.plan.numbers) == (result.base, result.plan.numbers)
    assert evaluate(model.with_plan(result)).base[:-1] == pytest.approx(result.plan.indices[:-1])


@pytest.mark.parametrize("seed", range(25))
def test_the_optimum_for_the_same_money_in_any_objective(tmp_path, seed):
    draw, model, naive = random_case(tmp_path, seed, sections=(2, 3))
    objective, choices = draw.choice(list(INDEX)), naive.choices(KINDS)
    sites = draw.sample(list(choices), min(2, len(choices)))
    plan = {site: draw.choice(choices[site]) for site in sites}
    best = evaluate(model, texts(plan), compare=True, objective=objective).optimum
    rivals = completions(naive, {}, len(choices), sorted(set(plan.values())))
    within = (rival for rival in rivals if naive.price(rival) <= naive.price(plan))
    assert (best.objective, best.plan.optimal) == (INDEX[objective], True)
    assert best.value == least(naive, within, objective)
    assert best.own_value == least(naive, [plan], objective)


def test_the_cheapest_way_to_the_target_is_set_beside_a_dearer_one(tmp_path):
    model = load_text(tmp_path, TABLE)
    plan = ["recloser:b@A", "recloser:c@B", "recloser:d@A"]
    result = evaluate(model, plan, compare=True, objective="price", max_saidi="80%")
    cheapest = optimize(model, objective="price", max_saidi="80%").plan
    assert result.optimum.plan.placements == cheapest.placements
    assert result.optimum.loss_share == pytest.approx(3 / len(cheapest.placements) - 1)
    assert "dearer than the cheapest plan that meets the target" in repr(result)


def test_a_kept_plan_is_asked_as_it_was_made_and_remembers_what_it_has_lost(tmp_path):
    model = load_text(tmp_path, TABLE)
    first = optimize(model, 2, "switch", "saidi", "upstream")
    second = optimize(model, plan=first, exclude="No.1")
    third = optimize(model, plan=second.placements, exclude="No. 1")
    lost = [f"{one.element}@{one.bus}" for one in (first.plan.placements[0],)]
    moved = [change.after for change in second.revision.changes]
    lost += [f"{one.element}@{one.bus}" for one in moved]
    assert third.options == first.options | {"exclude": lost}
    assert not {f"{one.element}@{one.bus}" for one in third.plan.placements} & set(lost)
    assert evaluate(model, third.placements, compare=True).optimum.value == third.optimum.value


def test_a_count_adds_to_a_kept_plan_and_a_forced_device_takes_the_place_of_a_lost_one(tmp_path):
    model, plan = load_text(tmp_path, TABLE), ["recloser:c@B", "recloser:D@D"]
    more = optimize(model, 3, plan=plan)
    assert (more.revision.kept, [one.number for one in more.revision.changes]) == ([1, 2], [3])
    swapped = optimize(model, plan=plan, exclude="Line.c", force="recloser:b@B")
    assert sorted(map(str, swapped.plan.placements)) == ["recloser:D@D", "recloser:b@B"]


def test_a_moved_device_keeps_its_kind_within_the_money_of_a_mixed_plan(tmp_path):
    model = load_text(tmp_path, TABLE)
    result = optimize(model, plan=["fuse:d@A", "recloser:b@A"], exclude="Line.b")
    assert sorted(one.device for one in result.plan.placements) == ["fuse", "recloser"]
    assert result.options["budget"] == result.plan.device_cost_per_year


def test_a_front_keeps_to_excluded_forced_and_built_devices(tmp_path):
    model = load_text(tmp_path, TABLE)
    result = pareto(model, 2, exclude="Bus.D", force="recloser:c@B", built=["recloser:b@A"])
    plans = [plan for front in result.fronts for plan in front.plans]
    assert all("recloser:c@B" in map(str, plan.placements) for plan in plans)
    assert all(one.bus != "D" for plan in plans for one in plan.placements)
    assert result.plan.numbers == (2, 3)


def test_a_plan_that_is_partly_built_keeps_its_target_and_the_rest_of_its_budget(tmp_path):
    model = load_text(tmp_path, TABLE)
    whole = optimize(model, None, "recloser", "saidi", budget=13_000, max_saidi="60%")
    part = whole.placements.head(1)
    (target,) = evaluate(model, whole, built=part).targets
    assert (target.ceiling, target.met) == (pytest.approx(0.6 * whole.base.saidi_hours), True)
    rest = optimize(model, plan=whole, built=part)
    assert (rest.options["budget"], rest.optimum.loss_share) == (13_000 - 6000, 0)


def test_a_site_that_the_built_plan_had_to_avoid_is_not_used_in_silence(tmp_path):
    model = load_text(tmp_path, TABLE)
    built = evaluate(model, ["recloser:c@B"], exclude="d@A").placements
    for exclude, is_warned in (((), True), ("d@A", False)):
        result = optimize(model, 3, built=built, exclude=exclude)
        assert ("excluded-before" in [note.code for note in result.notes]) == is_warned


def test_damaged_options_of_a_stored_plan_are_passed_over(tmp_path):
    model = load_text(tmp_path, TABLE)
    document = optimize(model, 1).to_dict()
    document["options"] |= {"objectives": 5, "exclude": 5, "force": [5], "budget": "x"}
    assert optimize(model, plan=document, exclude="No.1").files()["placements.csv"]


@pytest.mark.parametrize("study", [maintenance, compare])
def test_the_other_searches_keep_to_them_too(tmp_path, study):
    model = load_text(tmp_path, TABLE)
    first, second = study(model, 2).plan.placements
    result = study(model, 1, exclude=first, built=[second])
    assert not {first, second} & set(result.plan.placements)
    assert result.plan.numbers == (2,)
    assert all(run.gap >= 0 for run in result.answer.comparison or ())


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ({"exclude": "D"}, "bus-or-line"),
        ({"plan": ["recloser:b@A"], "exclude": "C"}, "nothing-moved"),
        ({"plan": ["recloser:b@A"], "exclude": "b@A"}, "same-pole"),
    ],
)
def test_an_exclusion_that_may_not_do_what_was_meant_is_remarked_on(tmp_path, arguments, code):
    model = load_text(tmp_path, TABLE)
    assert code in [note.code for note in optimize(model, 1, **arguments).notes]
    assert code not in [note.code for note in optimize(model, 1, exclude="Line.D").notes]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exclude": "nowhere"}, "--exclude nowhere: the model has no line and no bus"),
        ({"exclude": "b@C"}, "b does not end at 'C'. Choose A or B"),
        ({"exclude": "z@A"}, "no line called 'z'"),
        ({"exclude": "No.7", "plan": ["recloser:b@A"]}, "no such number. It has 1"),
        ({"exclude": "A", "force": "recloser:b@A"}, "rules out recloser:b@A, which is forced"),
        ({"force": ["recloser:b@A", "fuse:b@A"]}, "Two devices stand at b@A"),
        ({"force": ["recloser:b@A", "recloser:c@B"], "devices": 1}, "--force asks for 2 devices"),
        ({"plan": ["recloser:b@A", "recloser:c@B"], "devices": 1}, "--plan asks for 2 devices"),
        ({"plan": 5}, "is no plan"),
    ],
)
def test_a_choice_of_sites_that_cannot_be_followed_is_refused(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        optimize(load_text(tmp_path, TABLE), **arguments)
