"""Applies batches of events to the monitors, and saves and restores their state."""
