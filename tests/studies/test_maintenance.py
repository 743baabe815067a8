import pytest

from dss_switchopt import InputError, maintenance

from support.tables import load_text, random_case

# The small example of Keller et al.: a ring of the groups 1-2, 3-4, 5 and 6-7.
RING = """
    from,to,load_kw,customers,from_device,normally_open,faults_per_year
    ,1,,,,,
    1,2,0,0,,,0.1
    2,3,35,3,switch,,0.1
    3,4,50,4,,,0.1
    4,5,75,6,switch,,0.1
    2,6,20,1,switch,,0.1
    6,7,90,8,,,0.1
    5,7,,,,yes,
"""


def test_the_small_example_of_keller(tmp_path):
    model = load_text(tmp_path, RING)
    chosen = [
        {entry.element for entry in maintenance(model, count, method="centrality").plan.placements}
        for count in (1, 2, 3)
    ]
    assert chosen == [{"6-7"}, {"6-7", "3-4"}, {"6-7", "3-4"}]


def test_work_on_a_section_before_and_after(tmp_path):
    result = maintenance(load_text(tmp_path, RING), 1, section="2-6", method="centrality")
    before, after = (result.maintenance["work"][when] for when in ("before", "after"))
    assert before == {
        "open": ["2-6@2"],
        "close": [],
        "customers": 9,
        "kw": 110,
        "loads": ["6", "7"],
    }
    assert after == {
        "open": ["2-6@2", "6-7@6"],
        "close": ["5-7"],
        "customers": 1,
        "kw": 20,
        "loads": ["6"],
    }


@pytest.mark.parametrize("with_neighbours", [False, True])
@pytest.mark.slow
def test_the_five_groups_of_ieee_123(data, tmp_path, with_neighbours):
    script = f'Redirect "{data}/opendss/ieee123/IEEE123Switches.dss"\n'
    # The paper's network has four more supplies behind open switches, which the file lacks.
    for bus, supply in [(95, 195), (250, 251), (300, 350), (450, 451)] * with_neighbours:
        script += f"New Vsource.s{supply} bus1={supply} basekv=4.16\n"
        script += f"New Line.t{supply} bus1={bus} bus2={supply} switch=yes enabled=no\n"
    model = load_text(tmp_path, script, {"load": [{"kw_per_customer": 1}]}, "keller.dss")
    keller = maintenance(model, 1, method="centrality")
    groups = [group["kw"] for group in keller.maintenance["groups"]]
    assert sorted(groups) == [320, 550, 755, 760, 1105]
    exact = maintenance(model, 1)
    assert exact.maintenance["after"]["share"] <= keller.maintenance["after"]["share"]
    if with_neighbours:
        # Between buses 72 and 76. The paper prints 67-72, which is less balanced.
        assert groups[0] == 1105
        assert keller.placements[["bus", "downstream_kw"]].values.tolist() == [["72", 745]]


@pytest.mark.slow
def test_exact_is_the_best_and_so_never_worse_than_centrality(tmp_path):
    for seed in range(40):
        _, model, _ = random_case(tmp_path, 9000 + seed, sections=(5, 12))
        exact, tried, keller = (
            maintenance(model, 3, method=method) for method in ("exact", "exhaustive", "centrality")
        )
        share = exact.maintenance["after"]["share"]
        assert share == pytest.approx(tried.maintenance["after"]["share"])
        assert share <= keller.maintenance["after"]["share"] + 1e-12
        assert (exact.plan.optimal, keller.plan.optimal) == (True, False)


def test_an_average_job_by_hand(tmp_path):
    text = "from,to,length_km,load_kw,customers\n,S,,,\nS,A,1,30,1\nA,B,3,10,9"
    work = maintenance(load_text(tmp_path, text), 1).maintenance
    assert work["before"] == pytest.approx({"share": 1, "customers": 10, "kw": 40})
    assert work["after"] == pytest.approx({"share": 0.68125, "customers": 9.25, "kw": 17.5})


def test_an_unknown_section_is_refused(tmp_path):
    with pytest.raises(InputError, match="no line called '2-9'"):
        maintenance(load_text(tmp_path, RING), section="2-9")
