"""The search for branches, their graph and spectra, two-parameter charts, and sweeps."""
