"""The public classes and functions, which join plain results to the engine and to `output`."""
