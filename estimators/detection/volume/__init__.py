"""Forecasts the rate of a key's events, and finds its surges, falls and silences.

Every key has a `forecast` by the day, whose `periods` are tested singly and for `shifts`, and
`gaps` that tell a silence. A busy key also has a `profile` by the hour, and counts `ticks` in
`windows` shorter than a day, which are held against their daily `peaks`. `episodes` turns what
they all find into one alarm a change, and `updates` is the loop over events.
"""
