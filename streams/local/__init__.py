"""The runtimes with no broker, behind `scan`, `Watcher`, `demo` and `watch`."""
