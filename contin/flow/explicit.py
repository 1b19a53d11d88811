"""One step of Dormand and Prince's explicit Runge-Kutta method of order 8, in every lane."""

from __future__ import annotations

import numpy as np

from contin.flow.records import ERROR, STEP, Batch
from contin.flow.stages import poison, rates, set_clock, weigh
from contin.native.arrays import larger, root, spread
from contin.native.functions import compiled

STAGES = 12
_SOLUTION, _ERROR_5, _ERROR_3, _NODES = 12, 13, 14, 15

# Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I: the coefficients of DOP853.
# One row for each stage, then the four that are named above.
_ROWS = (
    (),
    (0.05260015195876773,),
    (0.0197250569845379, 0.0591751709536137),
    (0.02958758547680685, 0.0, 0.08876275643042054),
    (0.2413651341592667, 0.0, -0.8845494793282861, 0.924834003261792),
    (0.037037037037037035, 0.0, 0.0, 0.17082860872947386, 0.12546768756682242),
    (0.037109375, 0.0, 0.0, 0.17025221101954405, 0.06021653898045596, -0.017578125),
    (0.03709200011850479, 0.0, 0.0, 0.17038392571223998, 0.10726203044637328, -0.015319437748624402,
     0.008273789163814023),
    (0.6241109587160757, 0.0, 0.0, -3.3608926294469414, -0.868219346841726, 27.59209969944671,
     20.154067550477894, -43.48988418106996),
    (0.47766253643826434, 0.0, 0.0, -2.4881146199716677, -0.590290826836843, 21.230051448181193,
     15.279233632882423, -33.28821096898486, -0.020331201708508627),
    (-0.9371424300859873, 0.0, 0.0, 5.186372428844064, 1.0914373489967295, -8.149787010746927,
     -18.52006565999696, 22.739487099350505, 2.4936055526796523, -3.0467644718982196),
    (2.273310147516538, 0.0, 0.0, -10.53449546673725, -2.0008720582248625, -17.9589318631188,
     27.94888452941996, -2.8589982771350235, -8.87285693353063, 12.360567175794303, 0.6433927460157636),
    (0.054293734116568765, 0.0, 0.0, 0.0, 0.0, 4.450312892752409, 1.8915178993145003,
     -5.801203960010585, 0.3111643669578199, -0.1521609496625161, 0.20136540080403034,
     0.04471061572777259),
    (0.01312004499419488, 0.0, 0.0, 0.0, 0.0, -1.2251564463762044, -0.4957589496572502,
     1.6643771824549864, -0.35032884874997366, 0.3341791187130175, 0.08192320648511571,
     -0.022355307863886294),
    (-0.18980075407240762, 0.0, 0.0, 0.0, 0.0, 4.450312892752409, 1.8915178993145003,
     -5.801203960010585, -0.4226823213237919, -0.1521609496625161, 0.20136540080403034,
     0.02265179219836082),
    (0.0, 0.05260015195876773, 0.0789002279381516, 0.1183503419072274, 0.2816496580927726,
     0.3333333333333333, 0.25, 0.3076923076923077, 0.6512820512820513, 0.6, 0.8571428571428571, 1.0),
)  # fmt: skip
TABLEAU = np.array([row + (0.0,) * (STAGES - len(row)) for row in _ROWS])


@compiled
def explicit_step(batch: Batch) -> None:
    y, following, k, tableau = batch.y, batch.next, batch.stages, batch.tableau
    blocks, n = y.shape
    h = batch.lanes[STEP]
    set_clock(batch, 0.0)
    rates(batch, y, k[0], batch.integrals)
    for stage in range(1, STAGES + 1):
        # The second and third stages feed only the next two.
        first = 1 if stage < 3 else 2 if stage < 5 else 3 if stage < STAGES else 5
        for block in range(blocks):
            for i in range(n):
                total = tableau[stage, 0] * k[0, block, i]
                for j in range(first, stage):
                    total += tableau[stage, j] * k[j, block, i]
                following[block, i] = y[block, i] + h * total
        if stage < STAGES:
            set_clock(batch, tableau[_NODES, stage])
            rates(batch, following, k[stage], batch.integrals)
    weigh(batch)
    fifth, third, variation = spread(0.0), spread(0.0), spread(1e-300)
    for block in range(blocks):
        for i in range(n):
            five, three = tableau[_ERROR_5, 0] * k[0, block, i], tableau[_ERROR_3, 0] * k[0, block, i]
            for j in range(5, STAGES):
                five += tableau[_ERROR_5, j] * k[j, block, i]
                three += tableau[_ERROR_3, j] * k[j, block, i]
            fifth = larger(fifth, abs(five) * batch.weights[block, i])
            third = larger(third, abs(three) * batch.weights[block, i])
            bend = abs(k[5, block, i] - k[0, block, i]) + abs(k[11, block, i] - k[0, block, i])
            variation = larger(variation, bend * batch.weights[block, i])
    estimate = fifth * fifth / root(fifth * fifth + 0.01 * third * third + 1e-300)
    # That is the usual estimate, but it vanishes wherever the fifth-order term happens to. This has the
    # same order, and cannot vanish with it.
    roughness = third / larger(variation, third)
    estimate = larger(estimate, 0.2 * third * roughness * roughness)
    batch.lanes[ERROR] = h * estimate / batch.tolerance + poison(batch)
