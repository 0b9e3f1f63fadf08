import math
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from helpers import artifact, logged_runs, walk
from outsample import OutsampleError
from outsample.backtesting.plan import plan_sweep
from outsample.backtesting.search import Search, check_search
from outsample.config.sweep import expand
from processes import succeed

SPACE = ["model=ridge,drift", "model.alpha=tag(log,interval(0.01,1e4))", "features.lags=range(1,5)"]
SHARED = ["data.path=p.csv", "evaluation.origins=40", "search.origins=30", "evaluation.horizon=2"]


def begin(*overrides):
    walk(150, name="close").to_csv("p.csv")
    sweep = expand([*SHARED, *overrides])
    plan = plan_sweep(sweep)
    check_search(plan, sweep.space)
    return Search(plan, sweep.space, plan.jobs[0])


def test_tpe_closes_in_on_the_best_value_where_random_draws_do_not():
    def distances(sampler):
        search, found = begin(f"search={sampler}", "model=ridge", SPACE[1], "search.trials=40"), []
        while not search.is_done:
            jobs = search.ask()
            found += [
                abs(math.log10(job.trial.settings.model.arguments["alpha"]) - 2) for job in jobs
            ]
            pairs = zip(jobs, found[-4:], strict=True)
            search.tell(
                {job: replace(job.unscored(), scores={"skill": -far}) for job, far in pairs}
            )
        return pd.Series(found[-16:])

    assert distances("tpe").median() < 0.5 * distances("random").median()


def test_a_search_is_handed_no_row_after_the_first_test_origin():
    jobs = begin("search=random", *SPACE).ask()
    assert {job.trial.series.dates[-1] for job in jobs} == {walk(150).index[-42]}
    assert all("alpha" not in job.label for job in jobs if job.label.startswith("drift"))


def test_a_search_resumes_ignores_the_test_period_and_tests_only_its_choice():
    def tried(trials):
        out = succeed(
            "sweep", "search=tpe", f"search.trials={trials}", *SPACE, *SHARED, "runner=inline"
        )
        client, _ = logged_runs(Path.cwd())
        query = "tags.`outsample.role` = 'sweep'"
        latest = client.search_runs(["1"], query, order_by=["end_time DESC"])[0]
        return out, pd.read_csv(artifact(latest, "search.csv"))

    prices = walk(150, name="close")
    prices.to_csv("p.csv")
    out, first = tried(8)
    best = first["trial"][first["skill"].idxmax()]
    assert f"p: {best} does not beat the random walk (p = " in out
    prices.iloc[-41:] *= 1.1
    prices.to_csv("p.csv")
    out, second = tried(12)
    pd.testing.assert_frame_equal(second[:8], first)
    assert int(out.partition("Reused ")[2].split()[0]) >= 8


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("search=tpe model=ridge", "needs something to choose"),
        ("search=tpe model=ridge evaluation.horizon=1,2", "forecast different things"),
        ("search=tpe model=ridge,svc", "models of one kind"),
        ("search=tpe model=ridge model.alpha=interval(2,1)", "must run upwards"),
        ("search=tpe model=ridge seed=1,2 search.origins=120", "Set search.origins=91 or fewer"),
    ],
)
def test_a_search_that_makes_no_sense_is_refused(overrides, message):
    with pytest.raises(OutsampleError, match=message):
        begin(*overrides.split())
