"""Simulation, and the census of what it settles on."""
