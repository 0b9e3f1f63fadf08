"""The terms of a sweep's report, each with the one explanation that every format gives."""

from outsample.report.terms import Term

_OF_SWEEPS = (
    Term("trial", "One model with one choice of settings, tested on past data."),
    Term(
        "leaderboard", "The trials that forecast the same outcomes, best first.", "(leader)?boards?"
    ),
    Term("origin", "A date from which a forecast is made. The model sees nothing later."),
    Term("step", "One row of the data after the origin: for daily prices, a trading day."),
    Term("horizon", "How many steps ahead a forecast reaches."),
    Term(
        "bar", "A single row of the data, such as a day.", r"(?:\d+|a|one|later|many|longer) bars?"
    ),
    Term(
        "p",
        "How often luck alone would do this well. At 0.05 or less, a win counts. "
        "“Allowing for” means that it is raised for all that was tried.",
        "p(?= =)|p-values?|[a-z]+ p",
    ),
    Term(
        "follow the leader",
        "At each origin, the forecast of whichever trial, or the baseline, had done best until "
        "then. It shows what picking a winner would have earned.",
        "follow the leader|following the best trial",
    ),
    Term(
        "among best",
        "In the 90% model confidence set: the trials that cannot be told from the best one.",
        "among best|confidence set",
    ),
    Term("fallback", "An origin at which the model failed and was given the baseline's forecast."),
    Term("pretrained", "Trained by others, on data that may include the test period."),
    Term("seed", "The number that starts a model's random draws."),
    Term("importance", "How much a fitted model leans on one of its inputs."),
    Term("snapshot", "A stored copy of the data as it was read. data.snapshot=ID reads it again."),
    Term("EMA", "An exponential moving average, in which the latest rows weigh the most."),
)
_RIVALS = (
    Term("rival", "A naive forecast, which needs no model. A trial has to beat every one."),
    Term("baseline", "The rival that skill is measured against: the random walk, or holding."),
    Term("random walk", "The forecast that the series stays where it is."),
    Term(
        "historical mean",
        "The forecast that the mean return so far goes on.",
        "historical mean|each series' mean return",
    ),
    Term("base rate", "The forecast that rises stay as frequent as they have been so far."),
    Term(
        "universe mean",
        "The forecast that each series earns the mean return of all the series so far.",
        "universe(?:'s)? mean",
    ),
    Term("drift", "A series' average rise or fall, which takes no timing to earn."),
    Term("plain signal", "A well-known ranking, for comparison. No trial has to beat it."),
    Term("reversal", "Ranking the latest losers first."),
    Term("momentum", "Favouring what has risen: in a ranking, the past year's winners."),
    Term(
        "bid-ask bounce",
        "Trades alternate between the buyers' and the sellers' quote, so that each change seems "
        "to undo the last. It leaves nothing to trade.",
        "bounce",
    ),
    Term(
        "adjusted price",
        "A price that is scaled for the splits and dividends after its date.",
        "adjusted (?:price|close)",
    ),
    Term("survivors", "Series that are in the data only because they lasted to its end."),
)
_OF_ACCURACY = (
    Term(
        "skill",
        "The share of the baseline's squared error that a trial removes. Zero is as good as the "
        "baseline, and less is worse.",
        "(?<!pinball )skill(?! at forecasting)",
    ),
    Term("MSE", "The mean squared error. Less is better.", "MSE|mse"),
    Term("RMSE", "The root of the mean squared error, in the series' units.", "RMSE|rmse"),
    Term("MAE", "The mean absolute error, in the series' units.", "MAE|mae"),
    Term("MPE", "The mean error, as a percentage of the outcome.", "MPE|mpe"),
    Term("MAPE", "The mean absolute error, as a percentage of the outcome.", "MAPE|mape"),
    Term("sMAPE", "MAPE, but over the mean of outcome and forecast.", "sMAPE|smape"),
    Term("MASE", "The mean absolute error over the mean absolute change of a row.", "MASE|mase"),
    Term(
        "AIC, AICc, BIC",
        "A model's misfit on its training rows, plus a penalty for its parameters. Less is better.",
        "(?i:aicc?|bic)",
    ),
    Term("hit rate", "The share of rises and falls that were called right."),
    Term(
        "Brier",
        "The mean squared error of the probability of a rise. Even odds score 0.25, and less is "
        "better. Brier skill is the skill by this error.",
        "[Bb]rier",
    ),
    Term("DM p", "Diebold and Mariano's test that this one trial beats the baseline."),
    Term("CW p", "Clark and West's test that it would beat the baseline with its true parameters."),
    Term("PT p", "Pesaran and Timmermann's test that it calls the direction better than chance."),
)
_OF_RISK = (
    Term(
        "coverage",
        "The share of outcomes inside a forecast's interval. An 80% interval should hold 80%.",
        r"coverage|inside \d+",
    ),
    Term(
        "interval score",
        "An interval's width, plus a penalty for outcomes outside it. Less is better.",
        r"interval score|score [\d.]+%",
    ),
    Term(
        "pinball skill",
        "The share of the pinball loss of the random walk's calibrated quantiles that a trial "
        "removes. Those are the EWMA's volatility times the quantiles of its past errors.",
        "pinball skill|calibrated quantiles",
    ),
    Term(
        "best multiples, best constant quantiles",
        "Two rivals that are fitted in hindsight: quantiles at fixed multiples of the EWMA's "
        "volatility, and quantiles that never move.",
        "best multiples|best constant quantiles",
    ),
    Term("pinball", "The loss of a forecast and its intervals' ends as quantiles. Less is better."),
    Term(
        "VaR",
        "Value at risk: the loss that is forecast to be exceeded, or breached, only rarely.",
        "VaR|value at risk|var breaches",
    ),
    Term(
        "ES",
        "Expected shortfall: the forecast mean loss beyond the VaR. Loss ÷ ES should be near 1.",
        "ES|expected shortfall|es ratio",
    ),
    Term(
        "VaR-ES loss", "One loss for the VaR and the ES together. Less is better.", "VaR-ES|fz loss"
    ),
    Term(
        "Basel zone",
        "The regulators' traffic light for the number of VaR breaches: 0 or green, 1 or yellow, "
        "2 or red.",
        "[Bb]asel",
    ),
    Term("Kupiec p", "It is small if the VaR is breached too often or too rarely.", "[Kk]upiec"),
    Term(
        "Christoffersen p",
        "It is small if the VaR is breached at the wrong rate, or in runs.",
        "[Cc]hristoffersen",
    ),
)
_OF_VOLATILITY = (
    Term(
        "volatility",
        "How widely returns vary: their standard deviation. Its square is the variance.",
        "volatility|variances?",
    ),
    Term(
        "EWMA",
        "The exponentially weighted moving average of squared returns, with a decay of 0.94: the "
        "naive forecast of the variance, which follows the latest moves.",
        "EWMA|ewma",
    ),
    Term(
        "variance so far",
        "The forecast that the variance is the mean of its past values: of all of them, or of the "
        "months that were like the latest, whichever does better.",
    ),
    Term(
        "QLIKE",
        "The loss of a variance forecast h, given the outcome y: log h + y / h. Less is better.",
        "QLIKE|qlike",
    ),
    Term(
        "QLIKE gain",
        "The EWMA's QLIKE less a trial's. Above zero is better than the EWMA.",
        "(?i:qlike gain)",
    ),
    Term(
        "GARCH(1,1)",
        "The standard model of the variance: a weighted sum of a constant, the last squared shock "
        "and the last variance.",
        "GARCH",
    ),
    Term("realized variance", "A day's variance, measured from its intraday returns.", "realized"),
)
_OF_PANELS = (
    Term("universe", "The series that are forecast and judged together.", "the universe"),
    Term(
        "rank IC",
        "The correlation between the forecast order of the series and the order of their returns, "
        "averaged over the origins. Chance gives zero.",
        "(?i:rank ICs?)",
    ),
    Term(
        "IC",
        "The information coefficient: the correlation of the forecasts with the returns.",
        "(?i:(?<!rank )ic)",
    ),
    Term(
        "IC ratio", "An IC's mean over its standard deviation across the origins.", "(?i:ic ratio)"
    ),
    Term(
        "residual rank IC",
        "The part of the rank IC that past drift and volatility do not explain.",
        "(?i:residual rank IC)",
    ),
    Term(
        "fifth",
        "One of five equal groups into which the forecast sorts the series at each origin.",
        "(?:top|bottom|by) fifth",
    ),
    Term(
        "long-short spread",
        "The return of buying the top fifth and selling the bottom fifth short.",
        "long-short spread|the spread|by spread",
    ),
)
_OF_TRADING = (
    Term(
        "long/flat", "Holding the asset when a rise is forecast, and otherwise cash.", "long.flat"
    ),
    Term(
        "long/short",
        "Holding the asset when a rise is forecast, and selling it short when a fall is.",
        "long[/ ]short",
    ),
    Term(
        "Sharpe",
        "A year's mean return above what cash earns, over its standard deviation.",
        "[Ss]harpe",
    ),
    Term(
        "Sharpe gain",
        "The Sharpe ratio after costs, less that of holding, or for a universe of equal weights.",
        "[Ss]harpe gain",
    ),
    Term(
        "sized by the EWMA",
        "Holding less when the latest moves are large. It takes no view of the direction.",
        "sized.by.(?:the )?(?i:ewma)|volatility timing",
    ),
    Term("exposure", "The sizes of the positions, long and short, in multiples of the capital."),
    Term(
        "beats holding",
        "The deflated Sharpe ratio of the return over buy-and-hold: the probability that it is "
        "above what the best of this many trials gets by luck.",
        "beats holding(?! in Sharpe| and| sized)",
    ),
    Term("beats cash", "The same for the plain return, which a rising market can earn alone."),
    Term("drawdown", "The deepest fall from a peak."),
    Term("turnover", "The amount traded, in multiples of the capital."),
    Term("break-even", "The cost of trading that would wipe out the gain.", "breaks?.even"),
    Term("bp", "A basis point: a hundredth of one percent.", "bp|basis points?"),
)

GLOSSARY = (
    *_OF_SWEEPS,
    *_RIVALS,
    *_OF_ACCURACY,
    *_OF_RISK,
    *_OF_VOLATILITY,
    *_OF_PANELS,
    *_OF_TRADING,
)
