"""The `contin` command: arguments and printing."""
