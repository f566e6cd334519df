"""Fits through fixed points on many cases. Arguments: cases, first seed."""

from support.promise import sweep
from support.promise_through import outcomes

if __name__ == "__main__":
    sweep(outcomes, 2000)
