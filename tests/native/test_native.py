"""Records that are copied from a mould must behave as those that are built, alone and in threads."""

import gc
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import contin
from contin.attractors.starts import RandomState, uniform
from contin.flow.batches import allocate
from contin.flow.records import Batch
from contin.native.arrays import LANES, address_of
from contin.native.moulds import moulded


def blank(jobs):
    return allocate(Batch(), (jobs, 3), np.eye(2, 3), 1)


def test_copies_are_alike_and_share_no_memory():
    batches = [moulded(blank, 5) for _ in range(6)]
    for number, batch in enumerate(batches):
        assert batch.seeds.tolist() == [[1, 0, 0], [0, 1, 0]]
        assert batch.first_steps.tolist() == [np.inf] * 5
        assert (batch.columns, batch.directions, batch.results.shape) == (2, 1, (5, 3, 3))
        assert address_of(batch.stages) % (8 * LANES) == 0
        assert not batch.starts.any()
        batch.starts[:], batch.seeds[0, 0] = number + 1, 7
    kept = [batch.starts for batch in batches]
    del batches, batch
    gc.collect()
    assert [starts.mean() for starts in kept] == [1, 2, 3, 4, 5, 6]


def test_a_diagram_is_the_same_every_time_and_in_every_thread():
    equations = {"x": "x*(2.25 + sin(t) - x - y/2)", "y": "y*(p + cos(t) - x/3 - y)"}
    model = contin.Model(equations, parameters={"p": 1}, period="2*pi")

    def trace(_):
        return [segment.values.tolist() for segment in contin.trace_diagram(model, "p", (-1, 6)).segments]

    first = trace(0)
    assert [first[-1][0], first[-1][-1]] == pytest.approx([2.25 / 3, 2.25 * 2], abs=1e-9)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(trace, range(24))) == [first] * 24


def test_a_call_with_too_few_arguments_is_an_error():
    with pytest.raises(TypeError):
        uniform._first_call()


def test_addresses_are_never_pickled():
    with pytest.raises(TypeError, match="holds addresses"):
        pickle.dumps(RandomState(state=0))


def test_the_generator_is_splitmix64():
    random = RandomState(state=0)
    assert [uniform(random) for _ in range(2)] == [
        (x % 2**52 + 0.5) / 2**52 for x in (0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4)
    ]
