"""Burg's AR fit in a form that a board's 32-bit floats cannot spoil.

Samples are integers, so their lagged products can be summed exactly. Burg's coefficients follow from
those sums and the samples at both ends (K. Vos, "A Fast Implementation of Burg's Method"), here in
fixed point with 96 fractional bits. Only the results are rounded, to 32 bits on any machine.

k = -2 sum(f b) / sum(f^2 + b^2) over the forward and backward errors, and A(z) = 1 + a1/z + ...
"""

from array import array

from spanwatch_node.products import lagged_products, total_of
from spanwatch_wire import exact
from spanwatch_wire.record import FADE_IN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    LaggedProducts = Callable[["array[int]", int], list[int]]

_BITS = 96
_ONE = 1 << _BITS
# Rounding to counts leaves more than 2**-44 of the energy unpredicted, unless a pattern repeats exactly.
_LEAST_UNPREDICTED = _ONE >> 56
_LOG2_TWO_PI_E = 1152412364326415


class Model:
    """`mean_square` and `variance` are in counts squared; `correlation[lag]` is 1 at lag 0."""

    def __init__(
        self, reflection: list[float], mean_square: float, variance: float, correlation: "Sequence[float]"
    ) -> None:
        self.reflection = reflection
        self.mean_square = mean_square
        self.variance = variance
        self.correlation = correlation

    def aic(self, sample_count: int, g_per_count: float) -> float:
        """Of the samples in g, to the sixteenth that a record holds."""
        octaves = _LOG2_TWO_PI_E + exact.log2(self.variance) + 2 * exact.log2(g_per_count)
        sixteenths = (32 * sample_count * octaves * exact.LN_2 >> 2 * exact.BITS) + 1 >> 1
        return sixteenths / 16 + 2 * (len(self.reflection) + 1)


class Sums:
    """What a fit needs of `count` samples, times `scale`. `head` and `tail` are the ends, `tail` backwards.

    They are long integers, so they are changed in place: a board has no room for a second set.
    """

    def __init__(self, products: list[int], head: list[int], tail: list[int], total: int, count: int) -> None:
        self.products = products
        self.head = head
        self.tail = tail
        self.total = total
        self.count = count
        self.scale = 1

    def fit(self) -> Model | None:
        """Remove the mean and fit. None for a constant or exactly repeating signal."""
        self._centre()
        reflection, unpredicted = _recurse(self.products, self.head, self.tail)
        if unpredicted < _LEAST_UNPREDICTED:
            return None
        return _model(reflection, unpredicted, self.products, self.count * self.scale * self.scale)

    def fade_in(self) -> None:
        """Become the sums of a silence and then the centred samples, rising by `FADE_IN`."""
        self._centre()
        products, head, tail = self.products, self.head, self.tail
        weights, full = FADE_IN, FADE_IN[-1]
        for lag in range(len(products)):
            products[lag] *= full * full
            for n in range(len(weights)):
                later = weights[n + lag] if n + lag < len(weights) else full
                products[lag] += head[n] * head[n + lag] * (weights[n] * later - full * full)
            tail[lag] *= full
        for n in range(len(weights)):
            self.total += head[n] * (weights[n] - full)
        order = len(products) - 1
        self.head = [0] * order + [head[0] * weights[0]]
        self.count += order
        self.scale *= full

    def _centre(self) -> None:
        """Turn each value into count * value - total, which is an integer with a mean of exactly zero."""
        count, total, products = self.count, self.total, self.products
        if total == 0:
            return
        overlap = 2 * total
        for lag in range(len(products)):
            products[lag] = count * (count * products[lag] - total * overlap) + (count - lag) * total * total
            overlap -= self.head[lag] + self.tail[lag]
        for values in (self.head, self.tail):
            for n in range(len(values)):
                values[n] = count * values[n] - total
        self.total = 0
        self.scale *= count


def sums(counts: "array[int]", order: int, products_of: "LaggedProducts" = lagged_products) -> Sums:
    """The one long pass of an AR(`order`) fit."""
    head = [counts[n] for n in range(order + len(FADE_IN))]
    tail = [counts[len(counts) - 1 - n] for n in range(order + 1)]
    return Sums(products_of(counts, order), head, tail, total_of(counts), len(counts))


def fit_faded(products: list[int], count: int) -> Model | None:
    """Of `count` samples with silence before and after, where Burg's method is Levinson's short recursion."""
    order = len(products) - 1
    polynomial, reflection = [0] * (order + 1), array("f", range(order))
    polynomial[0] = unpredicted = _ONE
    for m in range(1, order + 1):
        cross = 0
        for j in range(m):
            cross += polynomial[j] * products[m - j]
        k = (-cross << _BITS) // (unpredicted * products[0])
        unpredicted = unpredicted * (_ONE - (k * k >> _BITS)) >> _BITS
        if unpredicted < _LEAST_UNPREDICTED:
            return None
        reflection[m - 1] = exact.quotient(k, _ONE)
        _reflect(polynomial, m, k)
    return _model(reflection, unpredicted, products, count)


def _model(reflection: "array[float]", unpredicted: int, products: list[int], weight: int) -> Model:
    correlation = array("f", range(len(products)))
    for lag, product in enumerate(products):
        correlation[lag] = exact.quotient(product, products[0])
    variance = exact.quotient(products[0] * unpredicted, weight << _BITS)
    # Only now: floats made one by one among the long integers would lie scattered over the whole heap.
    listed = [0.0] * len(reflection)
    for m, k in enumerate(reflection):
        listed[m] = k
    return Model(listed, exact.quotient(products[0], weight), variance, correlation)


def _recurse(products: list[int], head: list[int], tail: list[int]) -> "tuple[array[float], int]":
    """The reflection coefficients, and in fixed point the product of 1 - k^2. `tail` runs backwards."""
    order = len(products) - 1
    # Made whole at the start: long integers soon leave the heap no gap in which a list could grow.
    polynomial, gradient, edge = [0] * (order + 1), [0] * (order + 1), [0] * (order + 1)
    reflection = array("f", range(order))
    polynomial[0] = unpredicted = _ONE
    gradient[0] = (2 * products[0] - head[0] * head[0] - tail[0] * tail[0]) << _BITS
    gradient[1] = 2 * products[1] << _BITS
    edge[0] = 2 * products[1]
    for m in range(1, order + 1):
        cross = energy = 0
        for j in range(m):
            cross += polynomial[j] * gradient[m - j]
            energy += polynomial[j] * gradient[j]
        if abs(cross) >= energy or unpredicted < _LEAST_UNPREDICTED:
            return reflection, 0
        k = (-cross << _BITS) // energy
        reflection[m - 1] = exact.quotient(k, _ONE)
        unpredicted = unpredicted * (_ONE - (k * k >> _BITS)) >> _BITS
        if m == order:
            break
        _reflect(polynomial, m, k)
        _reflect(gradient, m, k)
        for j in range(m - 1, -1, -1):
            edge[j + 1] = edge[j] - head[j] * head[m] - tail[j] * tail[m]
        edge[0] = 2 * products[m + 1]
        forward = backward = newest = 0
        for j in range(m + 1):
            forward += head[m - j] * polynomial[j]
            backward += tail[m - j] * polynomial[j]
            newest += edge[j] * polynomial[j]
        for j in range(m + 1):
            gradient[j] -= head[m - j] * forward + tail[m - j] * backward
        gradient[m + 1] = newest
    return reflection, unpredicted


def _reflect(values: list[int], last: int, k: int) -> None:
    """To the values up to index `last`, add k times the same values reversed."""
    for j in range(last // 2 + 1):
        low, high = values[j], values[last - j]
        values[j] = low + (k * high >> _BITS)
        values[last - j] = high + (k * low >> _BITS)
