"""A diagram, or the orbits, at each of many parameter sets: on all cores, or on a cluster."""
