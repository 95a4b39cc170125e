"""Tells people of incidents, and other programs of alarms."""
