"""One file for each kind of special point: its test, its arms, how to leave it, its normal form and its curve."""
