"""Which columns of a file hold its own realized variance, and the measures that come with it."""

import re
from collections.abc import Mapping, Sequence

from outsample.data.kinds import names_a_variance
from outsample.data.table import CLOSES, REALIZED_COLUMNS

Roles = dict[str, int]

# The likeliest first. Five minutes is the usual sampling, so it wins among several.
_NAMES = {
    "realized_variance": "realizedvariance realizedvar rv rv5 rv5min rv10 rv15 rv1 rk",
    "upside_variance": "upsidevariance rvp rsp rsvp rvpos",
    "downside_variance": "downsidevariance rvn rsn rsvn rvneg rsv",
    "bipower_variation": "bipowervariation bipower bpv bv bpv5 bv5",
    "quarticity": "quarticity realizedquarticity rq rq5",
}
_VARIANCE = REALIZED_COLUMNS[0]


def with_realized(
    groups: Mapping[str, Roles], labels: Sequence[str], numeric: Sequence[int], given: Roles
) -> dict[str, Roles]:
    """The groups, with the measures added to the series that they are of.

    `numeric` are the free columns of numbers, and `given` the measures that the user named.
    """
    found = _labelled(labels, [n for n in numeric if n not in given.values()]) | given
    if _VARIANCE not in found:
        return dict(groups)
    closes = {
        name: next(n for r, n in roles.items() if r in CLOSES) for name, roles in groups.items()
    }
    own = [name for name, column in closes.items() if column == found[_VARIANCE]]
    prices = [
        name
        for name, column in closes.items()
        if column not in found.values() and not names_a_variance(labels[column])
    ]
    # Among several prices, nothing says whose they are.
    owners = own * (len(found) > 1) + prices * (len(prices) == 1)
    return {name: roles | (found if name in owners else {}) for name, roles in groups.items()}


def may_be_realized(label: str) -> bool:
    return any(_spelling(label) in names.split() for names in _NAMES.values())


def _labelled(labels: Sequence[str], numbers: Sequence[int]) -> Roles:
    columns = {_spelling(labels[number]): number for number in reversed(numbers)}
    return {
        role: columns[named[0]]
        for role, names in _NAMES.items()
        if (named := [name for name in names.split() if name in columns])
    }


def _spelling(label: str) -> str:
    return re.sub(r"[\W_]+", "", label.lower()).replace("realised", "realized")
