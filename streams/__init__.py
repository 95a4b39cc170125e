"""The service: events, monitors, the engine, its runtimes, state and metrics."""
