"""Tells people and other programs about alarms."""
