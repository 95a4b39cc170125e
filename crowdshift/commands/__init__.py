"""A file for each command, with `run(operands, configuration)`."""
