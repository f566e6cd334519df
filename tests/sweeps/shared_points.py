"""Stacks on shared points, whose series cancel by every amount."""

import sys

from support.shared_points import faults

SEEDS = 150

if __name__ == "__main__":
    found = [line for seed in range(SEEDS) for line in faults(seed)]
    print(*found, f"{len(found)} faults in {SEEDS} stacks on shared points", sep="\n")
    sys.exit(bool(found))
