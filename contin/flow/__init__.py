"""Integrators with variational equations, for several stretches of time at once."""
