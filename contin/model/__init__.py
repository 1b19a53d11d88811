"""From a file or a function to checked equations, faces and compiled code."""
