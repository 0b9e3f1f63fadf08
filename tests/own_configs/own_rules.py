"""Rules and portfolios as a user would write them."""


def above_mean(history, rows, size=1.0):
    return size * float(history.price[-1] > history.price[-rows:].mean())


def peeking(history):
    """It reads the row after the origin out of the array that its history is a view of."""
    return float(history.target.base[len(history) :][:1].sum() > 0)


def inverse_volatility(returns):
    weights = 1 / returns.std()
    return weights / weights.sum()
