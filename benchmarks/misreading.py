"""How often the reader is wrong, and how often it asks, on logs with decoy columns."""

import sys
from concurrent.futures import ProcessPoolExecutor

from tests.made_up_logs import outcome


def main(count=2000, first=0):
    seeds = range(first, first + count)
    with ProcessPoolExecutor() as pool:
        outcomes = dict(zip(seeds, pool.map(outcome, seeds, chunksize=10), strict=True))
    for is_clean, kind in (True, "clean logs"), (False, "with a strange heading"):
        found = {seed: rest for seed, (clean, *rest) in outcomes.items() if clean == is_clean}
        wrong = [seed for seed, (_, is_right) in found.items() if not is_right]
        asked = [len(questions) for questions, _ in found.values()]
        print(
            f"{len(found):,} {kind}: {len(wrong)} read wrong {wrong or ''}; {asked.count(0):,} "
            f"drew no question, {asked.count(1):,} one, and {sum(n > 1 for n in asked):,} more"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
