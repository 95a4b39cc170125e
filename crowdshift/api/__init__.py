"""The Python API that runs the monitors: `scan`, `fit` and `Watcher`."""
