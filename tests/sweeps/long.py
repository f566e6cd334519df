"""The accuracy promise on long series of uneven density. Arguments: cases, first seed."""

from support.promise import outcomes_of_long, sweep

if __name__ == "__main__":
    sweep(outcomes_of_long, 400)
