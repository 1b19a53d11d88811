"""Whether a model is one of populations, which decides the words that its results are described in."""

from __future__ import annotations

from contin.model.angles import leaders_of
from contin.model.blueprint import Blueprint
from contin.model.classes import classes_of
from contin.model.faces import signed_states, structure_of
from contin.model.scales import natural_scales
from contin.model.totals import weights_of, wholes_of
from contin.native.arrays import Vector


def has_populations(blueprint: Blueprint, values: Vector) -> bool:
    sizes = natural_scales(blueprint, values).sizes
    signed = signed_states(blueprint, leaders_of(blueprint, [values], sizes))
    structure = structure_of(blueprint, [values], sizes, signed, wholes_of(weights_of(blueprint, values, sizes)))
    return bool(structure.populations) or not all(
        each.is_capped for each in classes_of(blueprint, [values], sizes, signed, structure)
    )
