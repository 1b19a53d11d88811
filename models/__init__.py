"""The catalogue of models, builders for systems of any size, and the papers' closed forms.

    contin.models.lotka_volterra, contin.models.chemostat      builders
    contin.models.cushing      Two species competition in a periodic environment (1980)
    contin.models.gopalsamy    Exchange of equilibria in two species Lotka-Volterra competition models (1982)
    contin.models.korman       On the dynamics of two classes of periodic ecological models
    contin.models.hsu          A competition model for a seasonally fluctuating nutrient (1980)
    contin.models.predators    Cushing's Periodic two-predator, one-prey interactions

The closed forms take each coefficient as a number or a function of t. They use SciPy and none of the engine.
"""

from . import cushing, gopalsamy, hsu, korman, predators
from ._builders import chemostat, lotka_volterra
from ._periodic import Criterion

__all__ = ["Criterion", "chemostat", "cushing", "gopalsamy", "hsu", "korman", "lotka_volterra", "predators"]
