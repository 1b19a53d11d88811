"""AUTO-07p and a plain SciPy script, set to follow the branches that contin follows."""
