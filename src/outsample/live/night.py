"""How a night ended, and which champion each of its warnings concerns."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from outsample.errors import listing
from outsample.live.champion import Champion
from outsample.live.record import STALE_DAYS, Alert

WORKSPACE = "workspace"  # stands for the series in a warning that is of none
ENDED, REFUSED, CRASHED = "ended", "refused", "crashed"

_OF_THE_MODEL = ("skill", "coverage", "fallback")  # the others outlast a change of champion
_GRAVEST = ("failure", "fallback")


@dataclass(frozen=True)
class Night:
    key: str
    started: pd.Timestamp
    state: str
    summary: str  # what it did, or why it did not end
    versions: Mapping[str, int] = field(default_factory=dict)  # of its champions, by series
    alerts: Mapping[str, Sequence[Alert]] = field(default_factory=dict)  # by champion, or by ""

    def ran(self, champion: Champion) -> bool:
        return self.versions.get(champion.series) == champion.version

    def alerts_of(self, champion: Champion) -> list[Alert]:
        alerts = self.alerts.get(champion.series, ())
        return [one for one in alerts if self.ran(champion) or one.kind not in _OF_THE_MODEL]


@dataclass(frozen=True)
class Watch:
    """What a workspace knows of its latest nights."""

    ended: Night | None = None  # the latest that ran to its end
    aborted: Night | None = None  # one that has been refused, or has crashed, since
    is_running: bool = False
    is_cut_short: bool = False
    starts: Sequence[pd.Timestamp] = ()  # of the latest that ended, in order

    def alerts_of(self, champion: Champion) -> list[Alert]:
        return self.ended.alerts_of(champion) if self.ended else []

    def overdue_days(self, now: pd.Timestamp) -> int:
        """Return the days since the last night, or 0 while that is usual for this workspace."""
        if not self.starts:
            return 0
        gaps = pd.Series(sorted({start.toordinal() for start in self.starts})).diff().dropna()
        usual = max(STALE_DAYS, 1.5 * gaps.median()) if len(gaps) > 1 else STALE_DAYS
        days = (now - self.starts[-1]) / pd.Timedelta(days=1)
        return int(days) if days > usual else 0


def gravest_first(alerts: Iterable[Alert]) -> list[Alert]:
    """Put missing forecasts first, so that a list that is cut short still has them."""
    return sorted(dict.fromkeys(alerts), key=_lightness)


def _lightness(alert: Alert) -> tuple[bool, bool]:
    # A large universe has a revision for each dividend, every night.
    return alert.kind not in _GRAVEST, alert.kind == "revision"


def warning_kinds(alerts: Iterable[Alert]) -> str:
    return ", ".join(dict.fromkeys(alert.kind for alert in gravest_first(alerts)))


def warnings_line(alerts: Iterable[Alert]) -> str:
    """Sum up the warnings for a cell of a list, as `held: BP; stale: A, B, C and 4 more`."""
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for alert in gravest_first(alerts):
        names[alert.kind][alert.series] = None
    parts = (
        kind if list(series) == [WORKSPACE] else f"{kind}: {listing(series, 3)}"
        for kind, series in names.items()
    )
    return "; ".join(parts) or "none"
