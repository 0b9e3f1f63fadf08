"""Indicators as a user would write them. All but the first look ahead."""


def trailing(bars):
    return bars["price"] / bars["price"].rolling(5).mean()


def centred(bars):
    return bars["price"] / bars["price"].rolling(5, center=True, min_periods=1).mean()


def standardised(bars):
    return (bars["price"] - bars["price"].mean()) / bars["price"].std()


def countdown(bars):
    return range(len(bars), 0, -1)


def too_short(bars):
    return bars["price"][1:]


def ranked_over_all_dates(bars):
    return bars["price"].pct_change().rank(pct=True)


def share_of_rises(bars):
    return (bars["price"].diff() > 0).expanding().mean()
