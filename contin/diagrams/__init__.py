"""The graph of a diagram: exploring it, auditing it, and summing it up as a result."""
