"""Which kind of event a table holds, and which column holds which field.

A flag comes first, then a known export, then evidence: of the columns whose cells suit a `Role`,
the best name wins, and a close rival stops the reading. Start at `planner.py`.
"""
