"""The statistics of a fit on many cases. Arguments: cases, first seed."""

from support.promise import sweep
from support.promise_statistics import outcomes

if __name__ == "__main__":
    sweep(outcomes, 1000)
