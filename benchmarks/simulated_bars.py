"""Made-up trading days, from a path of returns within each."""

import numpy as np
import pandas as pd


def intraday_bars(
    seed: int, days: int = 600, per_day: int = 26, minutes: int = 15, persistence: float = 0.97
) -> pd.DataFrame:
    """The log variance is an AR(1) over days, and a fifth of each day's comes overnight."""
    rng, logs = np.random.default_rng(seed), np.zeros(days)
    for day, shock in enumerate(rng.normal(0, 0.8 * np.sqrt(1 - persistence**2), days)):
        logs[day] = persistence * logs[day - 1] + shock
    shares = np.append(0.2, np.full(per_day, 0.8 / per_day))
    returns = rng.normal(size=(days, per_day + 1)) * np.sqrt(1e-4 * np.exp(logs)[:, None] * shares)
    prices = 100 * np.exp(returns.cumsum().reshape(returns.shape))
    opens, closes = prices[:, :-1].ravel(), prices[:, 1:].ravel()
    starts = pd.bdate_range("2010-01-04", periods=days) + pd.Timedelta("9h30min")
    times = starts.to_numpy()[:, None] + np.arange(per_day) * np.timedelta64(minutes, "m")
    columns = {"open": opens, "high": np.maximum(opens, closes), "low": np.minimum(opens, closes)}
    index = pd.Index(times.ravel(), name="datetime")
    return pd.DataFrame(columns | {"close": closes, "volume": 100.0}, index)


def daily_bars(seed: int, days: int = 600, persistence: float = 0.97) -> pd.DataFrame:
    """With a realized variance, its downside, the bipower variation and the quarticity."""
    bars = intraday_bars(seed, days, persistence=persistence)
    opens, closes = (bars[name].to_numpy().reshape(days, -1) for name in ("open", "close"))
    returns = np.log(closes / opens)
    columns = {
        "open": opens[:, 0],
        "high": np.maximum(opens[:, 0], closes.max(axis=1)),
        "low": np.minimum(opens[:, 0], closes.min(axis=1)),
        "close": closes[:, -1],
        "RV": (returns**2).sum(axis=1),
        "RVn": (np.minimum(returns, 0) ** 2).sum(axis=1),
        "BPV": np.pi / 2 * np.abs(returns[:, 1:] * returns[:, :-1]).sum(axis=1),
        "RQ": returns.shape[1] / 3 * (returns**4).sum(axis=1),
    }
    return pd.DataFrame(columns, pd.bdate_range("2010-01-04", periods=days, name="date"))


def shuffled_days(bars: pd.DataFrame, seed: int, days: int) -> pd.DataFrame:
    """So many of its days in a random order, each with its gap, its range and its measures."""
    prices = ["open", "high", "low", "close"]
    relative = bars.copy()
    relative[prices] = bars[prices].div(bars["close"].shift(), axis=0)
    drawn = relative[1:].sample(days, random_state=seed).set_axis(bars.index[:days])
    drawn[prices] = drawn[prices].mul(100 * drawn["close"].cumprod().shift(fill_value=1), axis=0)
    return drawn


def universe(parts: list[pd.DataFrame]) -> pd.DataFrame:
    named = {f"S{number:02}": part for number, part in enumerate(parts)}
    return pd.concat(named, names=["series"]).reset_index()
