"""Orbits, equilibria and bifurcation curves posed as problems for the core, and their Floquet analysis."""
