"""The encompassing test: do a forecast's ups and downs foretell a rival's errors?"""

import numpy as np
import pandas as pd

from outsample.features.transforms import Floats

_SPAN = 20
_ROUNDING = 1e-9


def signal_of(leads: Floats, sizes: Floats | float = 1) -> Floats:
    """Free forecasts, by origin and step, of their level and scale, by the origins up to each.

    The level is a drift, which a rival has. Dividing by the recent size leaves little more than
    the sign of a forecast that wanders, whose t statistic would otherwise not be normal.
    """
    leads = np.nan_to_num(leads, posinf=0, neginf=0)
    centred = leads - leads.cumsum(axis=0) / np.arange(1, len(leads) + 1)[:, None]
    centred = np.where(np.abs(centred) > _ROUNDING * np.abs(leads), centred, 0) / sizes
    recent = np.sqrt(pd.DataFrame(centred**2).ewm(span=_SPAN).mean().to_numpy())
    return np.asarray(np.divide(centred, recent, np.zeros(leads.shape), where=recent > 0))
