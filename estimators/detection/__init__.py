"""Crowdshift's own change detectors, which raise the default alarms.

They need no model and are not from the monograph.

Packages:
    categorical: the shares of a few levels, for ratings, sentiment and degrees.
    graph: which of a graph's detections are alarms. It uses `drift` for the mean degree.
    habits: copying, cycles, wander and repeats, which the categorical detector allows for.
    joint_play: how a game is played, by way of the categorical detector, and the alarm on
        play that leaves or reaches the correlated equilibria.
    sensors: the vector that sensors measure.
    volume: the rate of events.
"""
