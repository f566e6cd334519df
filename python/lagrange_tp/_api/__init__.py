"""The public calls and classes: signatures, docstrings and the shapes of results.

A call reads its arguments with `_input`, and says what to do with a block of series. `_run` does
that wherever the data are.
"""
