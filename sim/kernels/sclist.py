"""The fast `list:L`. It makes the decisions of `model.sclist`, ties included, in single precision.

Two shortcuts leave every decision as it is: a frozen subtree pays for its negative LLRs at once, and a word
of new bits takes hard decisions when no LLR in it is weak enough to put a bit flip on the list. All paths are
live throughout, and an empty place has an infinite metric.
"""

from functools import partial

import numpy as np
from numpy import uint64 as u64
from numpy.typing import NDArray

from polarharq.model import FROZEN, Bits, Code, Indices
from polarharq.model.sc import LLR_LIMIT
from polarharq.sim.kernels import tree, vectors
from polarharq.sim.kernels.batch import inlined, kernel, widest_vectors
from polarharq.sim.kernels.schedule import LEAF, LOAD, RATE0, TRY_HARD, ListKernel, Schedule, Step, split
from polarharq.sim.kernels.vectors import WIDTH


def float_list(code: Code, round: int, size: int) -> ListKernel:
    """`model.sclist.decode_list` for one round of a code."""
    run = partial(_run, tree.make_paths(code, round, size, np.float32, np.float64))
    return ListKernel(code, round, _walk, run, np.float32(LLR_LIMIT))


def _walk(inputs: Indices, new: NDArray[np.bool_], at: int) -> list[Step]:
    stage = len(new).bit_length() - 1
    if stage == 0 or (inputs == FROZEN).all():
        return [Step(LEAF if new[0] else RATE0, stage, at)]
    steps = split(_walk, inputs, new, at)
    return [Step(TRY_HARD, stage, at, len(steps)), *steps] if len(new) <= WIDTH and new.all() else steps


@kernel
def _run(paths: tree.Paths, received: NDArray[np.float32], schedule: Schedule) -> Bits:
    widest_vectors()
    steps, size, flipped = schedule.steps, len(paths.metrics), np.empty_like(paths.metrics)
    messages = np.empty((len(received), len(schedule.places)), np.uint8)
    for frame in range(len(received)):
        for p in range(size):
            paths.metrics[p] = np.inf if p else 0
        row = 0
        while row < len(steps):
            operation, stage, at, argument = steps[row, 0], steps[row, 1], steps[row, 2], steps[row, 3]
            row += 1
            if operation == LOAD:
                tree.load(paths, 0, size, stage, schedule, argument, received[frame], np.inf)
            elif operation < RATE0:
                tree.inner_step(paths, 0, size, operation, stage, at, 0)
            elif operation == RATE0:
                _pay(paths, schedule, stage, at)
            elif operation == LEAF:
                _fork(paths, flipped, at)
            elif not _may_fork(paths, stage):
                for own in range(0, size * paths.word_row, paths.word_row):
                    signs = vectors.negatives(paths.llrs, tree.source(paths, own, stage), 0)
                    tree.append(paths, own, at, signs & (1 << (1 << stage)) - 1, True)
                row += argument
        tree.choose(paths, 0, size, schedule, messages[frame])
    return messages


@inlined
def _pay(paths: tree.Paths, schedule: Schedule, stage: int, at: int) -> None:
    """Charge each path for the LLRs that contradict a frozen subtree, or one known bit."""
    for p in range(len(paths.metrics)):
        own, bit = p * paths.word_row, 0
        for term in range(schedule.first_term[u64(at)], schedule.first_term[u64(at + 1)]):
            bit ^= tree.decided(paths, own, schedule.terms[u64(term), 0])
        source, metric = tree.source(paths, own, stage), paths.metrics[p]
        for i in range(1 << stage):
            llr = paths.llrs[u64(source + i)]
            metric += max(llr if bit else -llr, 0)
        paths.metrics[p] = metric
        for i in range(0, 1 << stage, WIDTH):
            tree.append(paths, own, at + i, bit, False)


@inlined
def _fork(paths: tree.Paths, flipped: NDArray[np.float64], at: int) -> None:
    """Let each path follow its LLR; then, while the best bit flip beats the worst path, let it take over."""
    metrics, word_row = paths.metrics, paths.word_row
    for p in range(len(metrics)):
        llr = paths.llrs[u64(tree.source(paths, p * word_row, 0))]
        tree.append(paths, p * word_row, at, np.int64(llr < 0), True)
        flipped[p] = metrics[p] + abs(llr)
    worst, best = _argmax(metrics, 1), _argmax(flipped, -1)
    while flipped[best] < metrics[worst]:
        metrics[worst], flipped[best] = flipped[best], np.inf
        tree.copy_path(paths, worst * word_row, best * word_row, at)
        tree.append(paths, worst * word_row, at, tree.decided(paths, best * word_row, at) ^ 1, True)
        worst, best = _argmax(metrics, 1), _argmax(flipped, -1)


@inlined
def _may_fork(paths: tree.Paths, stage: int) -> bool:
    """No input of a subtree of new bits has a weaker LLR than the weakest at the subtree's root."""
    worst, weak = paths.metrics[_argmax(paths.metrics, 1)], False
    for p in range(len(paths.metrics)):
        source, margin = tree.source(paths, p * paths.word_row, stage), np.float32(worst - paths.metrics[p])
        for i in range(1 << stage):
            weak |= abs(paths.llrs[u64(source + i)]) <= margin
    return weak


@inlined
def _argmax(values: NDArray[np.float64], sign: int) -> int:
    """Where `sign` times the values first reaches its largest."""
    where, largest = 0, sign * values[0]
    for i in range(len(values)):
        if sign * values[i] > largest:
            where, largest = i, sign * values[i]
    return where
