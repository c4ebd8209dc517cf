"""Study files and `wearnet optimize`, as a user meets them."""

import pickle
from importlib import resources
from pathlib import Path

import pytest
import yaml

import wearnet
from wearnet.policies.catalogue import STUDIES

EXAMPLES = Path(str(resources.files("wearnet") / "examples"))
FIXES = {
    "age": "interval=720",
    "block": "interval=never",
    "economic_life": "interval=1000",
    "overhaul": "periods=4",
    "spares": "spares=5",
    "condition": "threshold=20",
    "selective": "replace=c1,c2,c4,c7,c9,c13",
    "inspection": "threshold=ds1",
    "upgrades": "chosen=better_seals",
    "next_break": "replace=none",
}


@pytest.mark.parametrize("name", [*STUDIES, "next_break"])
def test_each_example_runs_and_prices_a_fixed_plan(name, run):
    assert run("example", name).status == 0
    found = run(
        "optimize", f"{name}.yaml", "--fix", FIXES[name], "--csv", "plan.csv", "--plot", "plan.svg", "--json"
    ).json
    loss = next(key for key in ("cost_rate", "unavailability", "cost") if key in found)
    assert found[loss] > found["best"][loss] or not found["feasible"]
    assert found["alternative"]["plan"] in (picture := Path("plan.svg").read_text()) or name == "economic_life"
    assert "as fixed" in picture or name in ("block", "next_break")
    assert Path("plan.csv").read_text().count(",") > 2


def test_the_summary_states_the_plan_its_saving_and_its_flatness(run):
    text = " ".join(run("optimize", EXAMPLES / "age.yaml").out.split())
    assert "Replace at age 493 h, or at failure: it costs 0.003462 per h, 38.57 % less than running to failure" in text
    assert "interval from 436.1 to 557.5" in text


def test_vary_tabulates_and_plots_the_optimum(run):
    options = "--vary", "costs.overhaul=4000,2000,1000", "--vary", "lifetime.weibull.shape=0.9,3.27"
    found = run(
        "optimize", EXAMPLES / "overhaul.yaml", *options, "--plot", "vary.png", "--csv", "vary.csv", "--json"
    ).json
    assert found["values"]["costs.overhaul"] == [4000, 4000, 2000, 2000, 1000, 1000]
    assert [plan["interval"] for plan in found["plans"][::2]] == [None] * 3
    assert found["plans"][3]["cost_rate"] == pytest.approx(33.8638481828707)
    assert Path("vary.png").stat().st_size > 1000


def test_vary_reaches_into_the_model_and_the_components():
    study = wearnet.load_study(EXAMPLES / "upgrades.yaml")
    plans = wearnet.optimize(study, vary={"model.flood.rate": [5e-5, 5e-3]}).plans
    assert plans[0].availability == pytest.approx(0.9968872208247729)
    assert plans[1].availability < 0.95
    varied = wearnet.optimize(EXAMPLES / "selective.yaml", vary={"components.c4.cost": [35000, 1e6], "break": [8]})
    assert ["c4" in plan.replace for plan in pickle.loads(pickle.dumps(varied)).plans] == [True, False]
    assert list(varied.to_frame()["break"]) == [8, 8]


def test_a_fit_serves_as_a_file_and_as_an_object(tmp_path):
    times = [243, 360, 463, 552, 852, 1320, 1464, 1543, 1930, 1956, 2101, 2219, 2257, 2331, 2337, 2339, 2370, 2481]
    (tmp_path / "log.csv").write_text("time\n" + "\n".join(map(str, times)))
    fit = wearnet.fit_repairs(tmp_path / "log.csv", "minimal", save=tmp_path / "fit.yaml")
    study = {"policy": "economic_life", "costs": {"repair": 0.1, "renewal": 1}}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study | {"lifetime": {"fit": "fit.yaml"}}))
    sources = [
        tmp_path / "study.yaml",
        *(study | {"lifetime": life} for life in (fit, {"fit": fit}, {"fit": tmp_path / "fit.yaml"})),
    ]
    for plan in map(wearnet.optimize, sources):
        assert plan.interval == pytest.approx(fit.scale * (10 / (fit.shape - 1)) ** (1 / fit.shape), rel=1e-5)
        assert not plan.warnings


def test_fitted_wear_feeds_a_condition_study():
    fit = wearnet.fit_wear(EXAMPLES / "wear_readings.csv")
    costs = {"inspection": 1, "preventive": 30, "failure": 100, "downtime": 5}
    plan = wearnet.optimize({"policy": "condition", "degradation": {"fit": fit, "failure_level": 5}, "costs": costs})
    assert plan.mean_life == pytest.approx((5 * fit.rate + 0.5) / fit.shape_rate, rel=1e-3)


def test_evidence_can_be_a_table_and_a_model_an_object(tmp_path):
    study = yaml.safe_load((EXAMPLES / "next_break.yaml").read_text())
    (tmp_path / "seen.csv").write_text(
        "time,node,state\n" + "\n".join(",".join(map(str, row)) for row in study["evidence"])
    )
    plan = wearnet.optimize(
        study | {"model": wearnet.load(EXAMPLES / "gearbox.yaml"), "evidence": tmp_path / "seen.csv"}
    )
    assert plan.to_dict() == wearnet.optimize(EXAMPLES / "next_break.yaml").to_dict()


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("age", "policy: age", "policy: aeg", ["line 3", "Did you mean 'age'"]),
        ("age", "policy: age", "", ["policy", "required", "overhaul"]),
        ("age", "preventive", "preventiv", ["line 6", "Did you mean 'preventive'"]),
        ("age", "failure: 5", "failure: -5", ["line 6", "costs.failure", "more than 0"]),
        ("age", "weibull: {shape: 2.5, scale: 1000}", "fit: gone.yaml", ["gone.yaml", "no such file"]),
        ("age", "weibull: {shape: 2.5, scale: 1000}", "model: gearbox.yaml, node: drve", ["line 5", "'drive'"]),
        ("overhaul", "age_reduction: 0.3125", "age_reduction: 0.9, intensity_reduction: 0.9", ["line 7", "negative"]),
        ("condition", "  level: 15\n", "", ["shocks.above", "Add `level`"]),
        ("selective", "[c4, c5]", "[c4, c55]", ["line 30", "Did you mean 'c5'"]),
        ("selective", "crews: unlimited", "crews: many", ["line 8", "`unlimited`"]),
        ("selective", "shape: 1.5, scale: 25, ", "shape: 1.5, ", ["components.c1", "`scale`"]),
        ("selective", "min_reliability: 0.7", "min_reliability: 70", ["between 0 and 1"]),
        ("next_break", "[100, vibration, low]", "[100, vibration, lo]", ["evidence", "Did you mean 'low'"]),
        ("next_break", "mission: 100", "mission: 100\nat: 200", ["after the break"]),
        ("next_break", "cost: 400,", "cost: 400, age: 3,", ["components.bearing.age", "Remove"]),
        ("inspection", "oven: 900", "ovn: 900", ["line 8", "Did you mean 'oven'"]),
        ("upgrades", "duty.failure_rate", "duty.failure_rat", ["line 7", "Did you mean 'failure_rate'"]),
    ],
)
def test_a_bad_study_names_the_place_and_the_fix(name, old, new, words, run):
    run("example", name)
    run("example", "gearbox")
    Path("bad.yaml").write_text(Path(f"{name}.yaml").read_text().replace(old, new))
    done = run("optimize", "bad.yaml")
    assert done.status == 2
    assert [word for word in words if word not in done.err] == [], done.err


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("age", "--fix periods=3", "this policy decides interval"),
        ("age", "--fix interval=-1", "cannot fix interval"),
        ("age", "--fix interval=nan", "cannot fix interval"),
        ("age", "--vary costs.failur=1,2", "Did you mean 'failure'"),
        ("age", "--vary costs.failure=1,x", "'x' is not a number"),
        ("overhaul", "--fix periods=2.5", "whole number"),
        ("selective", "--fix replace=c99", "unknown component 'c99'"),
        ("inspection", "--fix thresholds.oven=failed", "ds2, ds1, never"),
        ("upgrades", "--fix chosen=new_fn", "Did you mean 'new_fan'"),
        ("gearbox", "--json", "this is a model"),
    ],
)
def test_a_bad_option_is_explained(name, options, words, run):
    done = run("optimize", EXAMPLES / f"{name}.yaml", *options.split())
    assert done.status == 2
    assert words in done.err
