"""Incidents: a key's alarms joined into episodes, which are measured, rated, explained, ended."""
