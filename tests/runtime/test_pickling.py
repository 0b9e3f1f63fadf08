"""What is sent to a worker may be in use by another thread."""

import io
import pickle
from functools import cached_property

import pytest

from helpers import bars
from outsample.backtesting.plan import plan_sweep
from outsample.config.sweep import expand
from outsample.pipeline.parts import Part
from simulated_panels import ragged_panel


class Interrupted(pickle.Pickler):
    """At every object, it does what another thread could: it adds to the caches of those before."""

    def __init__(self):
        super().__init__(io.BytesIO())
        self.caching = {}

    def persistent_id(self, found):
        for one in self.caching.values():
            vars(one)[f"cached_{len(vars(one))}"] = None
        kinds = (kind for kind in type(found).__mro__ if kind.__module__.startswith("outsample"))
        if any(isinstance(v, cached_property) for kind in kinds for v in vars(kind).values()):
            self.caching[id(found)] = found


@pytest.mark.parametrize(
    ("prices", "overrides"),
    [
        (bars(), ["model=har"]),
        (ragged_panel(0, 6, 150).set_index("date"), ["model=ridge", "panel=pooled"]),
        (ragged_panel(0, 6, 150).set_index("date"), ["model=drift", "panel=separate"]),
    ],
    ids=["series", "pooled", "separate"],
)
def test_a_trial_pickles_while_its_cached_values_are_filled_in(prices, overrides):
    prices.to_csv("p.csv")
    job = plan_sweep(expand(["data.path=p.csv", "evaluation.origins=20", *overrides])).jobs[0]
    (pickler := Interrupted()).dump(Part(job, job.trial.history()))
    assert len(pickler.caching) >= 2
