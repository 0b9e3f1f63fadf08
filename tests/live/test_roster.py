"""What a night owes a universe whose series are late, delisted, renamed or cut off."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import walk
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.live.champion import Champion
from outsample.live.issuing import issue
from outsample.live.roster import AWAITED_DATES
from outsample.models.base import Gives
from outsample.pipeline.intake import Intake
from outsample.tracking.ledger import Ledger, ledger_path
from outsample.workspace import Workspace

NAMES, START = list("ABCDEFGH"), 60
TRUTH = pd.concat({name: walk(90, seed) for seed, name in enumerate(NAMES)}, axis=1)


class Nights:
    """The ledger's part of a night, in this process."""

    def __init__(self, *overrides, members=NAMES):
        trial = ["data.path=p.csv", "panel=pooled", "model=signal", "model.input=reversal_1"]
        settings = single_trial([*trial, *overrides])
        self.champion = Champion("universe", "", settings, gives=Gives.SCORE, members=members)
        (workspace := Workspace.current()).create()
        ledger_path(workspace).unlink(missing_ok=True)

    def run(self, night, table=None, hours=0, wait=12, **lags):
        """Return the warnings. Each of `lags` lacks so many of its latest bars."""
        table = (TRUTH if table is None else table)[: START + night + 1].copy()
        for name, lag in lags.items():
            table.loc[table.index[len(table) - lag :], name] = np.nan
        table.to_csv("p.csv")
        now, champion = (
            table.index[-1].tz_localize("UTC") + pd.Timedelta(hours=30 + hours),
            self.champion,
        )
        with Ledger.opened(Workspace.current()) as ledger:
            intake = Intake(Sources(is_live=True), ledger, now, 99, (), wait)
            intake.read(champion)
            if (owed := intake.owed(champion)).rows:
                rows = issue(champion, intake.trials[champion], owed.rows).assign(
                    universe="universe", version=champion.version, price="auto", late=False
                )
                blanks = dict.fromkeys(["run_id", "snapshot", "frequency"], "")
                ledger.add_forecasts(rows.assign(**blanks), champion.layout, owed)
            else:
                ledger.add_roster("universe", owed)
            for news in intake.outcomes(champion, ledger.rows_for(champion)):
                ledger.add_outcomes(news, champion.layout)
        return " ".join(alert.message for alert in owed.alerts)

    @property
    def rows(self):
        with Ledger.opened(Workspace.current()) as ledger:
            return ledger.rankings("universe")

    @property
    def ranked(self):
        """By origin, its series; a star marks a partial ranking."""
        origins = (rows for _, rows in self.rows.groupby("origin"))
        return ["".join(own["series"]) + "*" * int(own["partial"].iloc[0]) for own in origins]


def spells(names, **ends):
    table = pd.DataFrame({"ticker": names, "start": "2000-01-03", "end": ""}, names)
    for name, night in ends.items():
        table.loc[name, "end"] = str(TRUTH.index[START + night].date())
    table.to_csv("m.csv", index=False)


def test_an_origin_waits_its_time_is_then_marked_and_is_superseded_when_the_rest_come():
    nights = Nights()
    assert nights.run(0) == ""
    assert "held back, since it lacks 2 series: B, G" in nights.run(1, B=1, G=1)
    assert "held back, since it lacks 1 series: B " in nights.run(1, hours=11, B=1)
    assert nights.ranked == ["ABCDEFGH"]
    assert "is partial: it lacks 1 series: B " in nights.run(1, hours=12, B=1)
    assert "is partial" in nights.run(2, B=2)
    assert nights.ranked == ["ABCDEFGH", "ACDEFGH*", "ACDEFGH*"]
    assert "supersede" in nights.run(3)
    assert nights.ranked == ["ABCDEFGH"] * 4
    assert nights.rows.groupby("origin")["revision"].max().tolist() == [0, 1, 1, 0]
    assert nights.run(3) == ""
    with Ledger.opened(Workspace.current()) as ledger:
        assert ledger.connection.execute("SELECT count(*) FROM rankings").fetchone() == (30,)


@settings(max_examples=8)
@given(st.lists(st.lists(st.integers(0, 7), max_size=6), min_size=3, max_size=5), st.booleans())
def test_however_bars_are_late_each_origin_ends_with_the_ranking_of_the_whole(late, is_patient):
    nights, lags = Nights(), {}
    for night, numbers in enumerate([*late, []]):
        lags = {NAMES[n]: lags.get(NAMES[n], 0) + 1 for n in numbers if night}
        warned = nights.run(night, wait=12 * is_patient, **lags)
        assert all(f" {name}" in warned or "held" in warned for name in lags)
    assert nights.ranked == ["ABCDEFGH"] * (len(late) + 1)
    expected = -np.log(TRUTH).diff()[START : START + len(late) + 1]
    scores = nights.rows.pivot(index="origin", columns="series", values="score")
    assert (scores.rank(axis=1).to_numpy() == expected.rank(axis=1).to_numpy()).all()


def test_a_delisted_series_holds_one_origin_and_is_given_up_after_a_week():
    nights = Nights()
    warned = [nights.run(night, C=night) for night in range(AWAITED_DATES + 3)]
    assert ["held back" in text for text in warned] == [False, True, *[False] * 6]
    assert ["Left: C." in text for text in warned] == [*[False] * 6, True, False]
    assert nights.ranked == ["ABCDEFGH", *["ABDEFGH"] * 7]


def test_a_day_without_a_trade_is_no_gap_once_the_series_has_gone_on():
    nights, halted = Nights(), TRUTH.copy()
    halted.iloc[START + 1, 0] = np.nan
    warned = [nights.run(night, halted, wait=0) for night in range(3)]
    assert (warned[2], nights.ranked) == ("", ["ABCDEFGH", "BCDEFGH", "ABCDEFGH"])


@pytest.mark.parametrize("symbols", [[], ["data.symbols=[A,B,C,D,E,F,G,H]"]])
@pytest.mark.parametrize("night", [0, 1])
def test_a_price_file_that_is_cut_between_tickers_is_held_back(night, symbols):
    nights = Nights(*symbols)
    for earlier in range(night):
        nights.run(earlier)
    assert "F, G, H (no longer in the data)" in nights.run(night, TRUTH[NAMES[:5]])
    nights.run(night + 1)
    assert nights.ranked == ["ABCDEFGH"] * (night + 2)


def test_a_past_ranking_neither_loses_the_dead_nor_gains_a_series_by_hindsight():
    nights = Nights()
    nights.run(0)
    nights.run(1, wait=0, A=1)
    changed = TRUTH.drop(columns="H").assign(Z=walk(90, 99))
    assert "Joined: Z." in nights.run(2, changed, wait=0)
    assert nights.ranked == ["ABCDEFGH", "BCDEFGH*", "ABCDEFGZ*"]


@pytest.mark.parametrize(("night", "factor"), [(1, 1), (5, 0.98)])
@pytest.mark.parametrize("keeps_old", [False, True])
def test_a_renamed_ticker_holds_nothing_back_and_is_scored_under_its_new_name(
    night, factor, keeps_old
):
    nights, renamed = Nights(), TRUTH.assign(Z=factor * TRUTH["B"])
    for earlier in range(night):
        nights.run(earlier)
    renamed.loc[renamed.index[START + night if keeps_old else 0] :, "B"] = np.nan
    renamed = renamed.dropna(axis=1, how="all")
    assert nights.run(night, renamed).endswith(". Renamed: B to Z.")
    assert nights.run(night + 1, renamed) == ""
    assert nights.ranked == [*["ABCDEFGH"] * night, *["ACDEFGHZ"] * 2]
    returns = nights.rows.query("series == 'B'")["actual_return"]
    assert returns.tolist() == pytest.approx(TRUTH["B"].pct_change()[START + 1 :][:night].tolist())


def test_a_spell_that_ends_is_reported_and_a_cut_membership_file_is_waited_out():
    nights = Nights("panel.members=m.csv", members=NAMES[:7])
    spells(NAMES[:7])
    assert nights.run(0) == ""
    spells(NAMES, A=1)
    assert nights.run(1).endswith(". Joined: H. Left: A.")
    spells(NAMES[:3], A=1)
    assert "D, E, F, G, H (no longer in m.csv)" in nights.run(2)
    assert "is partial" in nights.run(2, wait=0)
    spells(NAMES, A=1)
    assert "supersede" in nights.run(2)
    assert nights.ranked == ["ABCDEFG", "BCDEFGH", "BCDEFGH"]


def test_a_holiday_of_one_exchange_holds_nothing_back():
    from outsample.data.calendars import named_calendar

    days = np.datetime64("2014-01-02"), np.datetime64("2015-05-04")  # a holiday in London alone
    sessions = [named_calendar(name).sessions(*days) for name in ("XNYS", "XLON")]
    own = {n: sessions[n == "H"] for n in NAMES}
    prices = {n: walk(len(own[n]), ord(n)).set_axis(own[n]) for n in NAMES}
    table = pd.concat(prices, axis=1, sort=True).rename_axis("date")
    nights = Nights()
    assert [nights.run(len(table) - START - n, table) for n in (2, 1)] == ["", ""]
    assert nights.ranked == ["ABCDEFGH", "ABCDEFG"]


def test_a_new_champion_supersedes_no_ranking_of_its_predecessor():
    from dataclasses import replace

    nights = Nights()
    nights.run(0)
    nights.run(1, wait=0, A=1)
    nights.champion = replace(nights.champion, version=1)
    assert nights.run(2) == ""
    assert nights.ranked == ["ABCDEFGH", "BCDEFGH*", "ABCDEFGH"]


def test_a_snapshot_keeps_its_membership_whatever_becomes_of_the_file():
    TRUTH.to_csv("p.csv")
    spells(NAMES, A=1)
    panel, sources = ["panel=pooled", "panel.members=m.csv"], Sources()
    settings = single_trial(["data.path=p.csv", *panel])
    before, snapshot = sources.universe(settings), sources.snapshot(settings)
    sources.store(Workspace.current(), sources.ingestions)
    spells(NAMES[:4])
    assert Sources().snapshot(settings) != snapshot
    Path("m.csv").rename("other.csv")
    replay = [f"data.snapshot={snapshot}", *panel]
    assert Sources().universe(single_trial(replay)).fingerprint == before.fingerprint
    other = Sources().universe(single_trial([*replay[:2], "panel.members=other.csv"]))
    assert other.is_member[-1].sum() == 4
