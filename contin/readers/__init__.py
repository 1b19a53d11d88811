"""One file for each source of a model. Each gives the tables of a model file."""
