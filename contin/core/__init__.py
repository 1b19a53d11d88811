"""Pseudo-arclength stepping and event location for any F(u) = 0. Nothing here knows about ODEs."""
