"""One step of Dormand and Prince's explicit Runge-Kutta method of order 8, in every lane.

The coefficients are those of DOP853, from Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I.
Each sum of stages has the first stage and a run of later ones. It is a tuple, so that it compiles to straight code.
"""

from __future__ import annotations

from contin.flow.records import ERROR, STEP, Batch
from contin.flow.stages import in_use, poison, rates, set_clock, weigh
from contin.native.arrays import Lanes, dot, flat, larger, root, spread
from contin.native.functions import compiled, helper

STAGES = 12

# For each stage after the first: its time, the weight of stage 0, and the weights of the stages just before it.
_STAGES = (
    (0.05260015195876773, 0.05260015195876773, (0.0,)),
    (0.0789002279381516, 0.0197250569845379, (0.0591751709536137,)),
    (0.1183503419072274, 0.02958758547680685, (0.08876275643042054,)),
    (0.2816496580927726, 0.2413651341592667, (-0.8845494793282861, 0.924834003261792)),
    (0.3333333333333333, 0.037037037037037035, (0.17082860872947386, 0.12546768756682242)),
    (0.25, 0.037109375, (0.17025221101954405, 0.06021653898045596, -0.017578125)),
    (0.3076923076923077, 0.03709200011850479,
     (0.17038392571223998, 0.10726203044637328, -0.015319437748624402, 0.008273789163814023)),
    (0.6512820512820513, 0.6241109587160757,
     (-3.3608926294469414, -0.868219346841726, 27.59209969944671, 20.154067550477894, -43.48988418106996)),
    (0.6, 0.47766253643826434,
     (-2.4881146199716677, -0.590290826836843, 21.230051448181193, 15.279233632882423, -33.28821096898486,
      -0.020331201708508627)),
    (0.8571428571428571, -0.9371424300859873,
     (5.186372428844064, 1.0914373489967295, -8.149787010746927, -18.52006565999696, 22.739487099350505,
      2.4936055526796523, -3.0467644718982196)),
    (1.0, 2.273310147516538,
     (-10.53449546673725, -2.0008720582248625, -17.9589318631188, 27.94888452941996, -2.8589982771350235,
      -8.87285693353063, 12.360567175794303, 0.6433927460157636)),
)  # fmt: skip

# Likewise for the new state, and for the estimate of its error of order 5.
_SOLUTION = (0.054293734116568765,
    (4.450312892752409, 1.8915178993145003, -5.801203960010585, 0.3111643669578199, -0.1521609496625161,
     0.20136540080403034, 0.04471061572777259))  # fmt: skip
_ERROR_5 = (0.01312004499419488,
    (-1.2251564463762044, -0.4957589496572502, 1.6643771824549864, -0.35032884874997366, 0.3341791187130175,
     0.08192320648511571, -0.022355307863886294))  # fmt: skip
_ORDER_3 = 0.2440944881889764, 0.7338466882816118, 0.022058823529411766  # the weights of stages 0, 8 and 11


@helper
def _slope(batch: Batch, stage: int, weights: tuple[float, tuple[float, ...]], entry: int) -> Lanes:
    k = batch.stages
    return dot(weights[0] * flat(k[0])[entry], weights[1], k[stage - len(weights[1]) :], entry)


@helper
def _stage(batch: Batch, stage: int, row: tuple[float, float, tuple[float, ...]]) -> None:
    """No rate depends on an integral, so those are needed only at the stages that the solution is made of."""
    y, following, h = flat(batch.y[: 1 + batch.columns]), flat(batch.next), batch.lanes[STEP]
    for entry in range(len(y)):
        following[entry] = y[entry] + h * _slope(batch, stage, (row[1], row[2]), entry)
    set_clock(batch, row[0])
    rates(batch, batch.next, batch.stages[stage], batch.integrals and stage >= STAGES - len(_SOLUTION[1]))


@compiled
def explicit_step(batch: Batch) -> None:
    set_clock(batch, 0.0)
    rates(batch, batch.y, batch.stages[0], batch.integrals)
    _stage(batch, 1, _STAGES[0])
    _stage(batch, 2, _STAGES[1])
    _stage(batch, 3, _STAGES[2])
    _stage(batch, 4, _STAGES[3])
    _stage(batch, 5, _STAGES[4])
    _stage(batch, 6, _STAGES[5])
    _stage(batch, 7, _STAGES[6])
    _stage(batch, 8, _STAGES[7])
    _stage(batch, 9, _STAGES[8])
    _stage(batch, 10, _STAGES[9])
    _stage(batch, 11, _STAGES[10])
    y, following, weights = flat(in_use(batch)), flat(batch.next), flat(batch.weights)
    k, h = batch.stages, batch.lanes[STEP]
    fifths, thirds, bends = flat(k[2]), flat(k[3]), flat(k[4])  # the solution is not made of these stages
    for entry in range(len(y)):
        first, slope = flat(k[0])[entry], _slope(batch, STAGES, _SOLUTION, entry)
        middle, late, last = flat(k[5])[entry], flat(k[8])[entry], flat(k[11])[entry]
        fifths[entry] = abs(_slope(batch, STAGES, _ERROR_5, entry))
        thirds[entry] = abs(slope - _ORDER_3[0] * first - _ORDER_3[1] * late - _ORDER_3[2] * last)
        bends[entry], following[entry] = abs(middle - first) + abs(last - first), y[entry] + h * slope
    weigh(batch)
    fifth, third, variation = spread(0.0), spread(0.0), spread(1e-300)
    for entry in range(len(y)):
        fifth = larger(fifth, fifths[entry] * weights[entry])
        third = larger(third, thirds[entry] * weights[entry])
        variation = larger(variation, bends[entry] * weights[entry])
    estimate = fifth * fifth / root(fifth * fifth + 0.01 * third * third + 1e-300)
    # That is the usual estimate, but it vanishes wherever the fifth-order term happens to. This has the
    # same order, and cannot vanish with it.
    roughness = third / larger(variation, third)
    estimate = larger(estimate, 0.2 * third * roughness * roughness)
    batch.lanes[ERROR] = h * estimate / batch.tolerance + poison(batch)
