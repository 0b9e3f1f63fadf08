"""The Python functions for one model. They start no server and write no file."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from threadpoolctl import threadpool_limits

from outsample.activity import shown_on_one_line
from outsample.backtesting.fitting import fit_whole
from outsample.backtesting.panel_trial import from_last_row, trials_of
from outsample.backtesting.plan import left_out, short_series, unscored
from outsample.backtesting.trial import Trial
from outsample.boards.judging import judge_runs
from outsample.boards.leaderboard import Leaderboard
from outsample.boards.tables import OF_SWEEPS, leaderboard, rivals, verdicts
from outsample.config.reading import ReadOptions
from outsample.config.section import validated
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.data.ingestion import Ingestion
from outsample.data.reading.files import read_path
from outsample.data.reading.finishing import usable_table
from outsample.data.reading.formats import read_frame
from outsample.data.reading.other_columns import with_other_columns
from outsample.errors import DataError, FitError
from outsample.features.suiting import as_written
from outsample.forecasts.schema import FALLBACKS
from outsample.models.effective import effective
from outsample.models.unread import unread_settings
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.series import TEST_STATISTICS

Prices = pd.DataFrame | pd.Series

_MOST_FINDINGS = 20
_OF_SWEEPS = ["board", "trial", *OF_SWEEPS]


@dataclass(frozen=True)
class BacktestResult:
    """What `backtest` returns. Each table has the baseline's rows too.

    Under `panel=`, the scores and the verdict are of the whole universe, and `forecasts` has a row
    per origin and series, of the model alone.

    Attributes
    ----------
    forecasts : pandas.DataFrame
        A row per series, model, origin and step, with `point`, `actual` and the intervals.
    scores : pandas.DataFrame
        A row per series and model, with `skill`, `rmse` and the other scores.
    step_scores : pandas.DataFrame
        The scores of each step of the horizon.
    verdict : pandas.DataFrame
        A row per series: whether the model beats its naive rivals, in words and as a p-value.
    tests : pandas.DataFrame
        The scores, with the test statistics and the interval of the skill.
    rivals : pandas.DataFrame
        The scores of the naive rivals other than the baseline.

    Examples
    --------
    >>> outsample.backtest(prices, ["model=drift"]).verdict[["skilled", "skilled_p"]]
    """

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    step_scores: pd.DataFrame
    _runs: Sequence[ScoredTrial] = field(repr=False, compare=False)

    @property
    def verdict(self) -> pd.DataFrame:
        """A row per series: whether the model beats its naive rivals, in words and as a p-value."""
        return verdicts(self._boards)

    @property
    def tests(self) -> pd.DataFrame:
        """The scores, with the test statistics and the interval of the skill."""
        return leaderboard(self._boards).drop(columns=_OF_SWEEPS)

    @property
    def rivals(self) -> pd.DataFrame:
        """A row per series and naive rival other than the baseline, with the scores that it has."""
        return rivals(self._boards).drop(columns="board")

    @cached_property
    def _boards(self) -> list[Leaderboard]:
        with threadpool_limits(1):
            return judge_runs(self._runs, self._runs[0].terms.rank_by)


class LikelihoodRatio(NamedTuple):
    statistic: float
    df: int
    pvalue: float


@dataclass(frozen=True)
class FitResult:
    """What `fit` returns, in the target's units. What a model lacks is None, NaN or empty.

    Attributes
    ----------
    params, std_errors, robust_std_errors : pandas.Series
        The estimates, and their standard errors: plain, and robust to a wrong error law.
    loglik, aic, aicc, bic : float
        The log-likelihood, and the information criteria.
    nobs, df : int
        How many rows were fitted, and how many parameters are free.
    converged : bool
        Whether the search for the estimates reached its end.
    candidates : pandas.DataFrame
        The orders that an automatic search tried, the chosen one first.
    importances : pandas.Series
        Of a learner's inputs, the greatest first.

    Examples
    --------
    >>> outsample.fit(prices, ["model=ridge"]).importances
    """

    params: pd.Series
    std_errors: pd.Series
    robust_std_errors: pd.Series
    loglik: float | None
    aic: float | None
    aicc: float | None
    bic: float | None
    nobs: int
    df: int
    converged: bool
    candidates: pd.DataFrame
    importances: pd.Series

    def likelihood_ratio(self, restricted: "FitResult") -> LikelihoodRatio:
        """Test a special case of this model, fitted to the same target, against it.

        Parameters
        ----------
        restricted : FitResult
            The fit with fewer parameters.

        Returns
        -------
        LikelihoodRatio
            A named tuple of `statistic`, `df` and `pvalue`.

        Examples
        --------
        >>> small, large = (outsample.fit(prices, [f"model.order=[{p},0,0]"]) for p in (1, 3))
        >>> large.likelihood_ratio(small).pvalue
        """
        from scipy.stats import chi2

        if self.loglik is None or restricted.loglik is None:
            raise FitError("A likelihood-ratio test needs two models that have a likelihood.")
        if self.nobs != restricted.nobs:
            raise FitError(f"The models were fitted to {self.nobs} and {restricted.nobs} rows.")
        if (df := self.df - restricted.df) <= 0:
            raise FitError("The restricted model must have fewer parameters than this one.")
        statistic = 2 * (self.loglik - restricted.loglik)
        return LikelihoodRatio(statistic, df, float(chi2.sf(statistic, df)))


def read_prices(path: str | Path, **options: Any) -> pd.DataFrame:
    """Read a file, a folder or a glob into the price table.

    A row that is lost to a fault gives a warning, as does a jump.

    Parameters
    ----------
    path : str or Path
        Of a CSV, Excel, JSON or Parquet file, a folder of them, or a pattern such as `data/*.csv`.
    **options
        What is otherwise inferred, under the names of the `data.*` settings: `decimal`,
        `date_order`, `columns` and so on.

    Returns
    -------
    pandas.DataFrame
        A row per series and date. In a file of returns they stay in `close`, and `adj_close` is
        the index that they compound to. The file's other columns follow, for use as inputs.

    Examples
    --------
    >>> prices = outsample.read_prices("prices.csv", decimal="point")
    """
    if not isinstance(path, str | Path):
        raise DataError(f"read_prices takes a path, not {type(path).__name__}.")
    settings = validated(ReadOptions, options)
    table, notes = usable_table(reading := read_path(path, settings), settings)
    _warn(notes, stacklevel=3)
    return with_other_columns(table, reading)


def backtest(
    prices: Prices, overrides: Sequence[str] = (), *, config_dir: str | Path | None = None
) -> BacktestResult:
    """Walk one model and the baseline through the test period of each series.

    Parameters
    ----------
    prices : pandas.DataFrame or pandas.Series
        A price table, a dated or numbered series, or a frame as yfinance returns it.
    overrides : list of str
        The settings of one trial, as on the command line.
    config_dir : str or Path, optional
        A folder of your own configs.

    Returns
    -------
    BacktestResult

    Examples
    --------
    >>> outsample.backtest(prices, ["model=ridge", "evaluation.horizon=5"]).scores
    """
    trials = _prepare(prices, overrides, config_dir)[0]
    if len(trials) > 1:
        by_name = groupby(trials, lambda trial: trial.series.name)
        if skipped := short_series({name: list(own) for name, own in by_name}):
            _warn([left_out(skipped)], stacklevel=3)
        trials = [trial for trial in trials if trial.series.name not in skipped]
    histories, tables, runs = [trial.checked_history() for trial in trials], [], []
    with threadpool_limits(1), shown_on_one_line():
        for trial, history in zip(trials, histories, strict=True):
            shared, name = trial.shared(), trial.series.name
            board = " step=".join([name, *map(str, trial.settings.evaluation.steps)])
            tables.append(table := trial.tabulate(trial.walk(history)[0], shared))
            for one in [trial] if trial.is_baseline else [trial, trial.baseline()]:
                own = table if one is trial else one.tabulate([], shared)
                label = trial.task.baseline_label if one.is_baseline else one.settings.model.name
                run = unscored(one.settings, trial.task, board, name, label)
                runs.append(replace(run, load=own.copy).with_scores(own, {}))
    scores = pd.DataFrame(
        {"series": run.series, **run.terms.own_step, "model": run.model, **run.scores}
        for run in runs
    )
    by_step = pd.DataFrame(
        {"series": run.series, "model": run.model, "step": step, **of_step}
        for run in runs
        for step, of_step in run.step_scores.items()
    )
    scores = scores.drop(columns=TEST_STATISTICS, errors="ignore")
    return BacktestResult(_joined(tables), scores, by_step, runs)


def forecast(
    prices: Prices, overrides: Sequence[str] = (), *, config_dir: str | Path | None = None
) -> pd.DataFrame:
    """Forecast the `evaluation.horizon` steps after the last row of each series.

    Parameters
    ----------
    prices : pandas.DataFrame or pandas.Series
        A price table, a dated or numbered series, or a frame as yfinance returns it.
    overrides : list of str
        The settings of one trial, as on the command line.
    config_dir : str or Path, optional
        A folder of your own configs.

    Returns
    -------
    pandas.DataFrame
        A row per series and step, with `date`, `point`, and bounds such as `lo_95` and `hi_95`.

    Examples
    --------
    >>> outsample.forecast(prices, ["model=drift", "evaluation.horizon=5"])
    """
    trials = _prepare(prices, overrides, config_dir, has_verdict=False)[0]
    trials = [trial.from_any_row(1, 0) for trial in trials]
    histories = [trial.checked_history() for trial in trials]
    with threadpool_limits(1), shown_on_one_line():
        table = _joined([t.forecast_ahead(own) for t, own in zip(trials, histories, strict=True)])
    return table[table["model"] == trials[0].settings.model.name].reset_index(drop=True)


def fit(
    prices: Prices, overrides: Sequence[str] = (), *, config_dir: str | Path | None = None
) -> FitResult:
    """Fit the model to the whole history of one series.

    Parameters
    ----------
    prices : pandas.DataFrame or pandas.Series
        A price table, a dated or numbered series, or a frame as yfinance returns it.
    overrides : list of str
        The settings of one trial, as on the command line.
    config_dir : str or Path, optional
        A folder of your own configs.

    Returns
    -------
    FitResult

    Examples
    --------
    >>> outsample.fit(prices, ["model=arima", "model.order=[1,0,1]"]).params
    """
    trials, sources = _prepare(prices, overrides, config_dir, has_verdict=False)
    settings = trials[0].settings
    sources.one_series(settings.data, "fit")
    settings = settings.updated(evaluation={"window": None, "steps": ()})
    with threadpool_limits(1), shown_on_one_line():
        found = fit_whole(from_last_row(settings, sources)[0])
    estimate, errors = found.fitted.estimate, found.errors
    importances = dict(found.diagnostics.importances)
    params = pd.Series(dict(estimate.params), dtype=float)
    return FitResult(
        params=params,
        std_errors=pd.Series(dict(errors.plain), params.index, dtype=float),
        robust_std_errors=pd.Series(dict(errors.robust), params.index, dtype=float),
        loglik=estimate.loglik,
        aic=estimate.criterion("aic"),
        aicc=estimate.criterion("aicc"),
        bic=estimate.criterion("bic"),
        nobs=estimate.observations or len(found.history),
        df=estimate.degrees_of_freedom,
        converged=estimate.converged,
        candidates=pd.DataFrame(estimate.candidates),
        importances=pd.Series(importances, dtype=float).sort_values(ascending=False),
    )


def _prepare(
    prices: Prices,
    overrides: Sequence[str],
    config_dir: str | Path | None,
    has_verdict: bool = True,
) -> tuple[list[Trial], Sources]:
    settings = single_trial(overrides, config_dir)
    # Programs call these in a loop over models with the same settings, so this is no error.
    _warn(list(unread_settings(overrides, [settings])), 4)
    if not any(override.lstrip("+").startswith("data.symbols=") for override in overrides):
        # The symbols of the default source say nothing about the prices that were passed in.
        settings = settings.updated(data={"symbols": ()})
    reading = read_frame(prices, settings.data)
    written = settings if has_verdict else as_written(settings, reading.table)
    if is_as_written := written is not settings:
        settings, reading = written, read_frame(prices, written.data)
    settings, given = effective(settings), Ingestion("the prices", reading, frame=prices)
    sources = Sources(given, settings.evaluation.reserve)
    if not has_verdict:
        settings = settings.updated(evaluation=settings.evaluation.without_period())
    assumed = sources.assumptions(settings)
    notes = [text for read in (given, *sources.ingestions) for text in read.reading.warnings()]
    trials = trials_of(settings, sources)
    if not has_verdict:
        assumed += [text for one in trials for text in one.from_any_row(1, 0).events_run_out()]
    # The checks are of prices, and of each series once.
    checked = [] if is_as_written else {trial.series: trial for trial in trials}.values()
    found = (text for trial in checked for text in trial.findings())
    findings = list(dict.fromkeys([*assumed, *found]))
    if len(findings) > _MOST_FINDINGS:
        rest = f"The checks found {len(findings) - _MOST_FINDINGS:,} more: see `outsample data`."
        findings[_MOST_FINDINGS:] = [rest]
    _warn([*notes, *findings], 4)
    return trials, sources


def _warn(texts: Sequence[str], stacklevel: int) -> None:
    for text in texts:
        warnings.warn(text, stacklevel=stacklevel)


def _joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join the series' tables, and warn of any origins at which the model failed."""
    forecasts = pd.concat(tables, ignore_index=True)
    failed = forecasts[forecasts["status"].isin(FALLBACKS)]
    failed = failed.drop_duplicates(["series", "origin"])
    if len(failed):
        warnings.warn(
            f"The model failed at {len(failed):,} origins, which have the baseline's forecast and "
            f"a status that says so. The first: {failed['note'].iloc[0]}",
            stacklevel=3,
        )
    return forecasts
