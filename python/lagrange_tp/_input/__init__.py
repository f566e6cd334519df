"""Reads what callers have into what the core takes.

`adapters` knows each library's containers, and `containers` takes their layers off. From that,
`arrays.read` gives any argument's values, mask and unit. `data` checks the arguments of a fit
against each other without loading them, and `block` reads those series that are at hand.
"""
