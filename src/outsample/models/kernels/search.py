"""Minimising a negative log-likelihood within bounds.

Each step is Newton's on the information matrix plus a secant estimate of the curvature that it
leaves out (Dennis, Gay and Welsch, 1981), damped as by Levenberg and Marquardt. Plain scoring
crawls along the ridges that these likelihoods have.

The caller owns the loop, since Numba cannot cache a function that is handed another:

    search = new_search(start, lower, upper, tolerance)
    while advance(search, objective(search.trial, search.gradient, search.information)):
        pass
"""

from typing import NamedTuple

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.kernels.arrays import cholesky, cholesky_solve, copy_into, dot
from outsample.models.kernels.compiler import in_place_kernel, inlined_kernel, inner_kernel

_MAX_EVALUATIONS = 300
_DISTANT_GAIN = 2.0
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-10, 1e12
# Rounding and kinks can make every small step fail. The search then ends, and has converged if a
# scoring step promises less than this gain in log-likelihood.
_FUTILE_GAIN, _NEGLIGIBLE_GAIN = 1e-7, 1e-2

_VALUE, _PROMISE, _DAMPING, _EVALUATIONS, _CONVERGED = range(5)


class Search(NamedTuple):
    trial: Floats  # where to evaluate next
    gradient: Floats  # to be filled in at `trial`
    information: Floats  # also to be filled in at `trial`
    best: Floats
    best_gradient: Floats
    best_information: Floats
    curvature: Floats
    lower: Floats
    upper: Floats
    tolerance: float  # the gain that is no longer worth a step
    state: Floats
    scratch: Floats  # three rows and two square matrices, one below the other


@inner_kernel
def new_search(start: Floats, lower: Floats, upper: Floats, tolerance: float) -> Search:
    size = len(start)
    vectors, matrices, state = np.zeros((4, size)), np.zeros((3, size, size)), np.zeros(5)
    for i in range(size):
        vectors[0, i] = vectors[2, i] = min(max(start[i], lower[i]), upper[i])
    state[_VALUE], state[_DAMPING] = np.inf, _FIRST_DAMPING
    return Search(
        vectors[0], vectors[1], matrices[0], vectors[2], vectors[3], matrices[1], matrices[2],
        lower, upper, tolerance, state, np.zeros((2 * size + 3, size)),
    )  # fmt: skip


@inlined_kernel
def result(search: Search) -> tuple[Floats, float, bool]:
    """The best point, its value, and whether it is a minimum."""
    return search.best, search.state[_VALUE], search.state[_CONVERGED] == 1


@in_place_kernel
def advance(search: Search, value: float) -> bool:
    """Take the value at `search.trial` and set the next trial. False once the search is over."""
    state = search.state
    state[_EVALUATIONS] += 1
    is_usable = np.isfinite(value + dot(search.gradient, search.gradient))
    is_first, gain = state[_EVALUATIONS] == 1, state[_VALUE] - value
    if is_first and not is_usable:
        return False
    if is_usable and gain > 0:
        if not is_first:
            _update_curvature(search, gain)
            agreement = gain / state[_PROMISE]
            state[_DAMPING] *= 0.1 if agreement > 0.75 else 1.0 if agreement > 0.25 else 3.0
        state[_VALUE] = value
        copy_into(search.best, search.trial)
        copy_into(search.best_gradient, search.gradient)
        for i in range(len(search.best)):
            copy_into(search.best_information[i], search.information[i])
    elif state[_PROMISE] < _FUTILE_GAIN:
        return _finish(search)
    else:
        _shorten(search)
    state[_DAMPING] = max(state[_DAMPING], _LEAST_DAMPING)
    state[_PROMISE] = _step(search, state[_DAMPING], 1.0)
    while state[_PROMISE] < 0 and state[_DAMPING] < _MOST_DAMPING:
        state[_DAMPING] *= 4
        state[_PROMISE] = _step(search, state[_DAMPING], 1.0)
    if state[_PROMISE] < search.tolerance or state[_EVALUATIONS] >= _MAX_EVALUATIONS:
        return _finish(search)
    return True


@inlined_kernel
def _finish(search: Search) -> bool:
    search.state[_CONVERGED] = 0 <= _step(search, _FIRST_DAMPING, 0.0) < _NEGLIGIBLE_GAIN
    return False


@inlined_kernel
def _shorten(search: Search) -> None:
    """After a failed step, damp until the next one promises no more than half as much."""
    state = search.state
    for i in range(len(search.best)):
        for j in range(len(search.best)):
            search.curvature[i, j] *= 0.5
    while state[_DAMPING] < _MOST_DAMPING:
        state[_DAMPING] *= 4
        if 0 <= _step(search, state[_DAMPING], 1.0) <= 0.5 * state[_PROMISE]:
            return


@inlined_kernel
def _update_curvature(search: Search, gain: float) -> None:
    """Make information plus curvature explain how the gradient changed over the last step."""
    size = len(search.best)
    step, change, miss = search.scratch[0], search.scratch[1], search.scratch[2]
    for i in range(size):
        step[i] = search.trial[i] - search.best[i]
        change[i] = search.gradient[i] - search.best_gradient[i]
    known, wanted = 0.0, 0.0
    for i in range(size):
        miss[i] = change[i]
        for j in range(size):
            miss[i] -= 0.5 * (search.information[i, j] + search.best_information[i, j]) * step[j]
        known += step[i] * dot(search.curvature[i], step)
        wanted += step[i] * miss[i]
    # Far from the minimum, what was learnt on the way says little about the curvature here.
    keep = 0.0 if gain > _DISTANT_GAIN else min(1.0, abs(wanted / known)) if known != 0 else 1.0
    for i in range(size):
        for j in range(size):
            search.curvature[i, j] *= keep
        miss[i] -= dot(search.curvature[i], step)
    along = dot(change, step)
    if gain > _DISTANT_GAIN or along <= 0:
        return
    excess = dot(miss, step) / along
    for i in range(size):
        for j in range(size):
            update = miss[i] * change[j] + change[i] * miss[j] - excess * change[i] * change[j]
            search.curvature[i, j] += update / along


@in_place_kernel
def _step(search: Search, damping: float, curvature_weight: float) -> float:
    """Set `trial` to the quadratic model's minimum within the bounds, and return the gain that it
    promises, or −1 if the damped model has no minimum."""
    size, best, trial = len(search.best), search.best, search.trial
    direction, moved, is_held = search.scratch[0], search.scratch[1], search.scratch[2]
    model, factor = search.scratch[3 : 3 + size], search.scratch[3 + size :]
    for i in range(size):
        slope = search.best_gradient[i]
        is_held[i] = best[i] <= search.lower[i] if slope > 0 else best[i] >= search.upper[i]
        trial[i], moved[i] = best[i], 0.0
        for j in range(size):
            model[i, j] = search.best_information[i, j] + curvature_weight * search.curvature[i, j]
    for _ in range(size):
        for i in range(size):
            ridge = damping * (search.best_information[i, i] + 1.0)
            slope = search.best_gradient[i] + dot(model[i], moved) + ridge * moved[i]
            direction[i] = 0.0 if is_held[i] else -slope
            for j in range(i):
                factor[i, j] = 0.0 if is_held[i] or is_held[j] else model[i, j]
            factor[i, i] = 1.0 if is_held[i] else model[i, i] + ridge
        if not cholesky(factor):
            return -1.0
        cholesky_solve(factor, direction)
        share, blocked, bound = 1.0, -1, 0.0
        for i in range(size):
            limit = search.upper[i] if direction[i] > 0 else search.lower[i]
            if direction[i] != 0 and (limit - trial[i]) / direction[i] < share:
                share, blocked, bound = (limit - trial[i]) / direction[i], i, limit
        for i in range(size):
            trial[i] = bound if i == blocked else trial[i] + share * direction[i]
            moved[i] = trial[i] - best[i]
        if blocked < 0:
            break
        is_held[blocked] = 1
    promise = 0.0
    for i in range(size):
        promise -= moved[i] * (search.best_gradient[i] + 0.5 * dot(model[i], moved))
    return max(promise, 0.0)
