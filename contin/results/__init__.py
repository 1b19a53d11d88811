"""Plain frozen data, in the model's own states and times. Nothing here holds or imports the engine."""
