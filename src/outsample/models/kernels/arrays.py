"""Small building blocks that the likelihoods share."""

import math

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.kernels.compiler import in_place_kernel, inner_kernel, summing_kernel

_LOG_BLOCK = 8


@summing_kernel
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for t in range(len(left)):
        total += left[t] * right[t]
    return total


@in_place_kernel
def add_lagged(total: Floats, weight: float, values: Floats, lag: int) -> None:
    """total[t] += weight · values[t − lag], where that exists."""
    later = total[lag:]
    for t in range(len(later)):
        later[t] += weight * values[t]


@in_place_kernel
def copy_into(target: Floats, source: Floats) -> None:
    for t in range(len(source)):
        target[t] = source[t]


@in_place_kernel
def sum_of_logs(values: Floats) -> float:
    """One logarithm per block, since they would otherwise take most of the time."""
    total, product = 0.0, 1.0
    for t in range(len(values)):
        product *= values[t]
        if t % _LOG_BLOCK == _LOG_BLOCK - 1:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@in_place_kernel
def feed_back(rows: Floats, weights: Floats, start: int) -> None:
    """From `start` on, row[t] += Σ weights[j] · row[t − 1 − j], with 0 before the first column."""
    count, length = rows.shape
    order = len(weights)
    if order == 0 or start >= length:
        return
    first, second = weights[0], weights[1] if order > 1 else 0.0
    # Unsigned indices need no check for wrapping around.
    # Two rows at a time, with the latest values in registers: each step waits on the one before.
    for index in range(0, count, 2):
        one, other = rows[index], rows[min(index + 1, count - 1)]
        one_1, other_1 = (one[start - 1], other[start - 1]) if start > 0 else (0.0, 0.0)
        one_2, other_2 = (one[start - 2], other[start - 2]) if start > 1 else (0.0, 0.0)
        for t in range(np.uint64(start), np.uint64(length)):
            one_0, other_0 = one[t] + second * one_2, other[t] + second * other_2
            if order > 2:
                for j in range(np.uint64(2), np.uint64(min(order, int(t)))):
                    earlier = t - j - np.uint64(1)
                    one_0 += weights[j] * one[earlier]
                    other_0 += weights[j] * other[earlier]
            one_1, one_2 = one_0 + first * one_1, one_1
            other_1, other_2 = other_0 + first * other_1, other_1
            one[t], other[t] = one_1, other_1


@in_place_kernel
def cholesky(matrix: Floats) -> bool:
    """Overwrite the lower triangle with its factor. False if it is not positive definite."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            value = matrix[i, j]
            for m in range(j):
                value -= matrix[i, m] * matrix[j, m]
            if i > j:
                matrix[i, j] = value / matrix[j, j]
            elif value > 0:
                matrix[i, i] = math.sqrt(value)
            else:
                return False
    return True


@in_place_kernel
def cholesky_solve(factor: Floats, vector: Floats) -> None:
    size = len(vector)
    for i in range(size):
        for m in range(i):
            vector[i] -= factor[i, m] * vector[m]
        vector[i] /= factor[i, i]
    for i in range(size - 1, -1, -1):
        for m in range(i + 1, size):
            vector[i] -= factor[m, i] * vector[m]
        vector[i] /= factor[i, i]


@inner_kernel
def chain_rule(jacobian: Floats, gradient: Floats, information: Floats) -> None:
    """Turn derivatives by parameters into those by coordinates; jacobian[parameter, coordinate]."""
    size = len(gradient)
    half = np.zeros((size + 1, size))
    for i in range(size):
        for a in range(size):
            if jacobian[i, a] != 0:
                half[size, a] += gradient[i] * jacobian[i, a]
                for j in range(size):
                    half[j, a] += information[j, i] * jacobian[i, a]
    for a in range(size):
        gradient[a] = half[size, a]
        for b in range(size):
            information[a, b] = 0.0
            for j in range(size):
                information[a, b] += jacobian[j, a] * half[j, b]


@inner_kernel
def identity(size: int) -> Floats:
    matrix = np.zeros((size, size))
    for i in range(size):
        matrix[i, i] = 1.0
    return matrix
