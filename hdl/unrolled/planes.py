"""The arithmetic of the engine's `Kernel`, on all the lanes of a node at once, and for LUTs alone.

LLRs are sign and magnitude, as there. Here a node's LLRs are a list of *planes*, each with one bit of every
lane: the magnitude's bits from the lowest, then the sign. A `Kernel` must be ready for f or g in any cycle,
and spends carry chains on both. A place in a pipeline does only one, and g reuses the comparison of f.
"""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from amaranth import Cat, Const, Value

Planes = Sequence[Value]


def halves(llrs: Planes) -> tuple[Planes, Planes]:
    """Return a and b, the two sides of each pair."""
    half = len(llrs[0]) // 2
    return [plane[:half] for plane in llrs], [plane[half:] for plane in llrs]


def _choose(condition: Value, one: Value, zero: Value) -> Value:
    return condition & one | ~condition & zero


def _nonzero(llrs: Planes) -> Value:
    return reduce(or_, llrs[:-1])


def _majority(a: Value, b: Value, carry: Value) -> Value:
    return a & b | carry & (a | b)


def clip(planes: Planes, bits: int) -> Planes:
    """Turn the eight planes of signed bytes into LLRs of `bits` bits, saturating."""
    sign, low = planes[7], planes[: bits - 1]
    magnitude, below = [], Const(0, len(sign))
    for plane in low:  # negation flips the bits above the lowest one
        magnitude.append(plane ^ sign & below)
        below = below | plane
    large = reduce(or_, (plane ^ sign for plane in planes[bits - 1 : 7]), sign & ~below)
    return [*(plane | large for plane in magnitude), sign]


def larger(llrs: Planes) -> Planes:
    """Whether a has the larger magnitude."""
    a, b = halves(llrs)
    result = Const(0, len(a[0]))
    for x, y in zip(a[:-1], b[:-1], strict=True):
        result = _majority(x, ~y, result)
    return [result]


def f(llrs: Planes, a_larger: Planes) -> Planes:
    """Min-sum."""
    a, b = halves(llrs)
    low = [_choose(a_larger[0], y, x) for x, y in zip(a[:-2], b[:-2], strict=True)]
    return [*low, a[-2] & b[-2], a[-1] ^ b[-1]]


def low_digits(bits: int) -> int:
    """Return how many digits of an LLR of `bits` bits `carries` takes care of: the lower half."""
    return bits // 2


def carries(llrs: Planes, a_larger: Planes, left: Planes = ()) -> Planes:
    """The first half of g, which is too deep for one cycle: whether the signs are opposite, once the `left`
    child's codeword has flipped that of a; whether a then wins; and the carry out of the lower digits.

    Opposite signs add the complement of b. That is a − b − 1, which a carry in mends where a is the larger,
    and which is the complement of b − a where it is not.
    """
    a, b = halves(llrs)
    opposite = reduce(Value.__xor__, left, a[-1] ^ b[-1])
    carry = a_wins = opposite & a_larger[0]
    for digit in range(low_digits(len(llrs))):
        carry = _majority(a[digit], b[digit] ^ opposite, carry)
    return [opposite, a_wins, carry]


def g(llrs: Planes, begun: Planes, *, bits: int) -> Planes:
    """b ± a, from its `carries`. It has one more plane, until it saturates at `bits`."""
    (a, b), (opposite, a_wins, middle) = halves(llrs), begun
    magnitude, carry = [], a_wins
    for digit, (x, y) in enumerate(zip(a[:-1], b[:-1], strict=True), 1):
        magnitude.append(x ^ y ^ carry ^ a_wins)
        carry = middle if digit == low_digits(len(llrs)) else _majority(x, y ^ opposite, carry)
    overflow, sign = carry & ~opposite, b[-1] ^ a_wins
    if len(llrs) < bits:
        return [*magnitude, overflow, sign]
    return [*(plane | overflow for plane in magnitude), sign]


def negative(llrs: Planes) -> Planes:
    """The codeword of a rate-1 node. Zero decides 0, whatever its sign."""
    return [llrs[-1] & _nonzero(llrs)]


def answers(llrs: Planes, a_larger: Planes) -> Planes:
    """What `negative` would make of g, where the left child's bit is 0 and where it is 1.

    For a right child of rate 1, these two bits wait for the left child in place of two LLRs.
    """
    a, b = halves(llrs)
    differ = _nonzero([x ^ y for x, y in zip(a, b, strict=True)])
    of_sum, of_difference = b[-1] & (differ | _nonzero(b)), differ & (b[-1] ^ a_larger[0])
    opposite = a[-1] ^ b[-1]
    return [_choose(opposite, of_difference, of_sum), _choose(opposite, of_sum, of_difference)]


def answered(both: Planes, left: Planes = ()) -> Planes:
    """The codeword of a node whose right child has rate 1, from its `answers`."""
    return joined([_choose(left[0], both[1], both[0]) if left else both[0]], left)


def joined(right: Planes, left: Planes = ()) -> Planes:
    """A node's codeword, from those of its children."""
    return [Cat(reduce(Value.__xor__, left, right[0]), right[0])]


def padded(left: Planes) -> Planes:
    """The codeword of a node whose right child has rate 0."""
    return [Cat(left[0], Const(0, len(left[0])))]
