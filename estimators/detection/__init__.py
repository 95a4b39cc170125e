"""Crowdshift's own change detectors, which raise the default alarms.

They need no model and are not from the monograph. Every other package of `estimators` is.
"""
