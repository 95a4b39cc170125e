"""The mathematics, with no I/O and no clock: arrays in, arrays out.

`detection` holds Crowdshift's own change detectors. Every other package holds the models of one
part of the monograph, with the code that fits, filters and simulates them.
"""
