"""Reads what callers have into what the core takes.

`arrays.read` gives any container's values, missing entries and unit. `data` checks the arguments of
a fit against each other without loading them, and `block` reads those series that are at hand.
"""
