"""The formulas of incidents: how far a key has moved, how much that matters, and why."""
