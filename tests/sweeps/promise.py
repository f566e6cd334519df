"""The accuracy promise on many cases. Arguments: cases, first seed."""

from support.promise import outcomes, sweep

if __name__ == "__main__":
    sweep(outcomes, 5000)
