import copy
from typing import NamedTuple

import numpy as np
import pytest

from gridnudge.compiled.jit import Compiled, Stage, apply, kernel
from gridnudge.compiled.vectors import aligned


class Parts(NamedTuple):
    table: np.ndarray
    negate: bool
    absent: None
    row: int


@kernel
def scaled(value, factor=2.0, shift=0.0):
    return factor * value + shift


@Compiled
def pick(parts, record, shift):
    if parts.row >= len(parts.table):
        raise IndexError
    record.calls += 1
    value = scaled(parts.table[parts.row, 1], shift=shift)
    return parts.negate, -value if parts.negate else value, len(parts.table)


def add_up(sums, source, target):
    for j in range(len(source)):
        sums[j] += source[j]
        target[j] = sums[j]
    return sums[0] < 3


@Compiled
def until_it_fails(stage, source, target):
    calls = 1
    while apply(stage, source, target):
        calls += 1
    return calls


def test_arguments_of_every_kind_arrive_and_a_strided_array_gets_its_own_code():
    table, record = np.arange(12.0).reshape(3, 4), np.zeros((), [("unused", "f8"), ("calls", "i8")])
    assert pick(Parts(table, True, None, -1), record, 0.5) == (True, -18.5, 3)
    assert pick(Parts(table.T[::-1], False, None, 1), record, 0.5) == (False, 12.5, 4)
    assert record["calls"] == 2
    with pytest.raises(RuntimeError):
        pick(Parts(table, True, None, 3), record, 0.5)
    with pytest.raises(TypeError, match="cannot take"):
        pick(Parts(table, True, None, 0), record, [0.5])


def test_a_tuple_is_never_taken_for_an_earlier_one_that_had_its_address():
    record = np.zeros((), [("unused", "f8"), ("calls", "i8")])
    picked = [pick(Parts(np.full((1, 2), float(k)), False, None, 0), record, 0.0)[1] for k in range(100)]
    assert picked == list(range(0, 200, 2))


def test_python_and_kernels_call_the_same_stage_and_a_copy_has_its_own_arrays():
    stage, source, target = Stage(add_up, np.zeros(2)), np.array([1.0, 10.0]), np.zeros(2)
    assert stage(source, target)
    twin = copy.deepcopy(stage)
    for one in (stage, twin):
        assert until_it_fails(one, source, target) == 2
        assert target.tolist() == [3, 30]
    assert not stage(source, target)
    with pytest.raises(TypeError, match="contiguous"):
        stage(source[::-1], target)


def test_an_aligned_copy_starts_on_a_cache_line():
    values = aligned(np.arange(20.0))
    assert values.ctypes.data % 64 == 0 and values.tolist() == list(range(20))
