"""The page of `outsample fit`: each result, with what it means for this fit."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from outsample.analysis.diagnosis import Diagnosis, Residuals
from outsample.analysis.distribution import fitted_laws
from outsample.analysis.volatility import volatility_reading, what_is_fitted
from outsample.config.section import spell
from outsample.config.settings import BASELINE
from outsample.data.table import day
from outsample.errors import count, listing
from outsample.forecasts.schema import BAD_VARIANCE
from outsample.report.analysis import pieces
from outsample.report.analysis.pieces import finding
from outsample.report.canvas import charted
from outsample.report.page import BANDS, Block, Page, Picture, Section, Table, Text
from outsample.report.sweep.comparisons import importance_bars
from outsample.tasks.charts import INK, Chart, Layer, forecast_layers

_MOST_CANDIDATES, _ROWS_BEFORE = 8, 50
_COEFFICIENTS = {
    "parameter": ("name", ""),
    "estimate": ("estimate", ".5g"),
    "std error": ("std_error", ".4g"),
    "robust": ("robust_std_error", ".4g"),
    "p": ("pvalue", ".4f"),
}
_FORECAST = {
    "step": ("step", ".0f"),
    "date": ("date", "date"),
    **BANDS,
    "rise": ("p_up", ".1%"),
    "volatility a year": ("volatility", ".1%"),
    "actual": ("actual", "#.6g"),
}
_ERRORS = {
    "sample": ("sample", ""),
    "model": ("model", ""),
    "rows": ("rows", ".0f"),
    **{name: (name.lower(), ".4g") for name in ("ME", "RMSE", "MAE", "MPE", "MAPE", "MASE")},
    "ACF1": ("acf1", ".3f"),
    "hit rate": ("hit_rate", ".1%"),
    "Brier": ("brier", ".4f"),
}


def fit_page(found: Diagnosis, notes: Sequence[str]) -> Page:
    trial, residuals = found.trial, found.residuals
    no_residuals = [Text("There are too few residuals to judge, or they do not vary.")]
    sections = {
        "Notes on the data": [Text(note, "warning") for note in notes],
        "Estimates": _estimates(found),
        "Residuals": _residuals(residuals, found.subject) if residuals else no_residuals,
        "Forecast": _forecast(found),
        "Errors": _errors(found),
    }
    title = f"{trial.settings.model.name} on {trial.series.name}"
    subtitle = f"{pieces.span(trial.series)}; fitted to {what_is_fitted(trial, found.subject)}"
    return Page(title, subtitle, [Section(k, list(v)) for k, v in sections.items()])


def _estimates(found: Diagnosis) -> Iterator[Block]:
    fit, estimate = found.fit, found.fit.fitted.estimate
    if not estimate.converged:
        yield Text(
            "The optimiser did not converge, so these may not be the best values.", "warning"
        )
    if fit.tuned:
        yield Text(" ".join(f"{k}={spell(v)}" for k, v in fit.tuned.items()), label="Tuning chose")
    if estimate.params:
        yield _coefficients(found)
    elif not fit.diagnostics.importances:
        yield Text("This model has no coefficients to show.")
    if estimate.loglik is not None:
        criteria = {name: estimate.criterion(name) for name in ("aic", "aicc", "bic")}
        columns = {"log-likelihood": ("loglik", ".2f")}
        columns |= {"AIC": ("aic", ".2f"), "AICc": ("aicc", ".2f"), "BIC": ("bic", ".2f")}
        reading = (
            f"From {count(estimate.degrees_of_freedom, 'parameter')} and "
            f"{count(estimate.observations, 'row')}. Lower criteria are better, but only against "
            "another model of the same rows and target."
        )
        rows = pd.DataFrame([{"loglik": estimate.loglik, **criteria}])
        yield Table("criteria", "Likelihood", rows, columns, reading)
    if estimate.candidates:
        rows = pd.DataFrame(estimate.candidates)
        styles = {name: ".2f" if rows[name].dtype.kind == "f" else "" for name in rows}
        columns = {str(name): (str(name), style) for name, style in styles.items()}
        reading = f"The first was chosen, from {count(len(rows), 'candidate')}."
        yield Table("candidates", "The search", rows.head(_MOST_CANDIDATES), columns, reading, rows)
    if importances := fit.diagnostics.importances:
        reading = f"The fit leans most on {max(importances, key=importances.__getitem__)}."
        yield Picture("importances", "Importances", reading, importance_bars(fit.diagnostics))


def _coefficients(found: Diagnosis) -> Table:
    params, errors = found.fit.fitted.estimate.params, found.fit.errors
    rows = pd.DataFrame({"name": list(params), "estimate": list(params.values())})
    rows["std_error"] = [errors.plain.get(name, np.nan) for name in params]
    rows["robust_std_error"] = [errors.robust.get(name, np.nan) for name in params]
    scores = rows["estimate"] / rows["robust_std_error"].fillna(rows["std_error"])
    # Testing these parameters against zero would make no sense.
    is_tested = ~rows["name"].isin(["sigma2", "nu", "initial_level", "sigma_u"])
    rows["pvalue"] = pd.Series(2 * special.ndtr(-scores.abs().to_numpy())).where(is_tested)
    unsure = rows["name"][rows["pvalue"] >= 0.05].tolist()
    reading = (
        f"Not significantly different from zero: {listing(unsure)}."
        if unsure
        else "Each differs from zero."
    )
    has_errors = rows["pvalue"].notna().any()
    reading = reading if has_errors else "The estimates have no standard errors to test them by."
    return Table("coefficients", "Coefficients", rows, _COEFFICIENTS, reading)


def _residuals(found: Residuals, subject: str) -> Iterator[Block]:
    worst = day(found.dates[np.abs(found.scores).argmax()])
    reading = (
        f"One-step errors, which should show no pattern. The greatest surprise was on {worst}."
    )
    png = pieces.line(found.dates, found.values, f"error in the {subject}")
    yield Picture("residuals", "Residuals", reading, png)
    origin = (
        "The model's own volatility"
        if found.has_own_volatility
        else "The model has no volatility of its own, so this is an EWMA of its errors"
    )
    reading = (
        f"{origin}. It ends at {found.volatility[-1]:.3g}, beside a median of "
        f"{np.median(found.volatility):.3g}."
    )
    png = pieces.line(found.dates, found.volatility, "standard deviation")
    yield Picture("volatility", "Conditional volatility", reading, png)
    what = "the standardised residuals" if found.has_own_volatility else "the residuals"
    yield from pieces.correlograms(found.correlogram, "residual", what)
    laws = [law for law in fitted_laws(found.scores) if law.name != "logistic"]
    reading = f"A distribution fits where its dots lie on the line. The {laws[0].name} fits better."
    yield Picture("qq", f"Q-Q plot of {what}", reading, pieces.quantile_plot(found.scores, laws))
    yield pieces.significant_lags(found.correlogram, what)
    yield pieces.tests_table("residual_tests", f"Tests of {what}", *found.tests.values())
    yield finding(
        "Ljung-Box",
        found.tests["ljung_box"],
        "Autocorrelation is left, so the model of the mean misses something.",
        "No clear autocorrelation is left.",
    )
    yield finding(
        "Ljung-Box of squares",
        found.tests["ljung_box_squared"],
        "Volatility clustering is left, which the intervals do not allow for.",
        "No clear volatility clustering is left.",
    )
    rejected = "The residuals are not normal."
    yield finding("Jarque-Bera", found.tests["normality"], rejected, "They could be normal.")


def _forecast(found: Diagnosis) -> Iterator[Block]:
    rows, history = found.forecast, found.fit.history
    known, steps = rows.dropna(subset="actual"), count(len(rows), "step")
    columns, noun = dict(_FORECAST), found.quantity.noun
    if not found.trial.gives.has_point:
        reading = f"The probability that the {noun} is above its last value, and not below."
        yield Table("forecast", f"The next {steps}", rows, columns, reading)
        return

    if rows["status"][0] == BAD_VARIANCE:
        reason = f"The model's variance is set aside, since {rows['note'][0]}."
        yield Text(f"{reason} The intervals come from the EWMA.", "warning")
    past = pd.DataFrame({"date": history.dates, "past": history.level}).tail(_ROWS_BEFORE)
    # The forecast and its bands start from the last value.
    joins = {name: past["past"][-1:] for name, _ in BANDS.values()}
    every = pd.concat([past.assign(**joins), rows], ignore_index=True)
    layers = [Layer("line", "", INK, every["past"]), *forecast_layers(every)]
    last = rows.iloc[-1]
    reading = (
        f"The model gives four chances in five that on {day(last['date'])} the {noun} is between "
        f"{last['lo_80']:.6g} and {last['hi_80']:.6g}."
    )
    chart = Chart(every["date"].to_numpy(), layers, noun, reading)
    yield charted("forecast", f"The next {steps}", chart)
    inside = known["actual"].between(known["lo_80"], known["hi_80"]).sum()
    readings = []
    if len(known):
        readings.append(f"The 80% interval contained {inside} of {count(len(known), 'outcome')}.")
    if rows["volatility"].notna().any():
        readings.append(volatility_reading(found.quantity))
    if not found.quantity.has_relative_moves:
        columns["volatility a year"] = ("volatility", "#.4g")
    del columns["rise"]
    yield Table("forecast", "Forecasts", rows, columns, " ".join(readings))


def _errors(found: Diagnosis) -> Iterator[Block]:
    rows = found.errors
    if rows.empty:
        return
    reading = "Training errors are one step ahead; MPE and MAPE are in percent."
    test = rows[rows["sample"] == "test"]
    if test.empty:
        reading += " There are too few rows to hold any back for a test."
    elif found.is_held_back:
        held = test["rows"].iloc[0]
        reading += f" With no later rows, the test is a second fit without the last {held}."
    else:
        reading += " The test is the forecast above."
    yield Table("errors", "Training and test errors", rows, _ERRORS, reading)
    if len(test) == 2 and test["rmse"].nunique() > 1:
        own, usual = test["rmse"]
        yield Text(
            f"In the test, the model's RMSE is {own:.4g} and that of {BASELINE} is {usual:.4g}. "
            "One origin proves nothing: a sweep tests many."
        )
