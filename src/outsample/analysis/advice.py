"""The sweep that a series' description calls for."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from outsample.analysis.description import Description
from outsample.analysis.hypotheses import any_rejects
from outsample.config.section import spell
from outsample.data.meaning import KINDS, UNCLEAR
from outsample.errors import without_secrets
from outsample.tasks.artifacts import artifact_of_series
from outsample.verdict.power import longest_test, rounded_down

_ROWS_FOR_GARCH, _MOST_ORDER = 150, 5
_USUAL_ORIGINS, _MOST_ORIGINS = 250, 2500


@dataclass(frozen=True)
class Advice:
    reasons: list[str]
    command: str
    volatility_command: str = ""  # a second sweep, if the variance looks forecastable


def advise(found: Description, selection: Sequence[str]) -> Advice:
    """`selection` is the overrides that chose the series and its target."""
    rows, tests = len(found.series), found.tests
    origins, quantity = min(_USUAL_ORIGINS, rows // 3), found.quantity
    if (longer := min(rounded_down(longest_test(rows)), _MOST_ORIGINS)) > 2 * _USUAL_ORIGINS:
        origins = longer  # since 250 show only an effect that markets seldom offer
    if quantity.is_move:
        # A sweep compounds returns, so the same setting would have it model their index's level.
        selection = [word for word in selection if word.lstrip("+") != "target.transform=none"]

    def command(*settings: str) -> str:
        period = [f"evaluation.origins={origins}"] if origins != _USUAL_ORIGINS else []
        return shlex.join(
            ["outsample", "sweep", *map(without_secrets, selection), *settings, *period]
        )

    if not KINDS[quantity.kind].is_level and rows >= _ROWS_FOR_GARCH:
        reason = "This is a variance, so HAR is the model to beat, and the EWMA its naive rival."
        return Advice([reason], command("model=har,ridge", "model.form=levels,log"))
    # Returns are differenced already, and ARIMA's d counts from the target.
    d = max(0, found.orders_needed - found.history.transform.is_differenced)
    room = min(_MOST_ORDER, (rows - origins - d - 7) // 2)
    is_stationary = found.orders_differenced == found.orders_needed
    fitting = [order for order in found.eacf.orders if is_stationary and sum(order) <= room]
    orders = dict.fromkeys([(0, 0), *fitting, *([(1, 0)] if room >= 1 else [])])
    models, settings = ["drift", "arima"] if room >= 0 else ["drift"], []
    if room >= 0:
        settings.append(f"model.order={','.join(spell([p, d, q]) for p, q in orders)}")
    reasons = [
        "There is autocorrelation to model, though seldom enough to beat the random walk."
        if any_rejects(tests["ljung_box"])
        else "There is no clear autocorrelation, so expect nothing to beat the random walk."
    ]
    if quantity.kind == UNCLEAR:
        reasons.append("A sweep must be told what these values are: set data.kind.")
    elif not quantity.is_move and (
        artifact := artifact_of_series(quantity.relabelled(found.series))
    ):
        reasons.append(f"Distrust a win here: {artifact.explanation}.")
    volatility = ""
    if any_rejects(tests["arch"]) and rows >= _ROWS_FOR_GARCH:
        law = "normal" if found.laws[0].name == "normal" else "t"
        models.append("arma_garch")
        settings += ["model.variance=garch,gjr", f"model.distribution={law}"]
        reasons.append(f"Volatility clusters, so GARCH with {law} errors may forecast the range.")
        volatility = command("model=har,realized_garch,arma_garch", *settings[-2:])
    reasons.append(
        "These orders were chosen on data that includes the test period, which flatters them."
    )
    return Advice(reasons, command(f"model={','.join(models)}", *settings), volatility)
