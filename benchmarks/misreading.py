"""How often the reader is wrong, unasked or by a pasted guess, on logs of known totals."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.helpers import made_up_logs, made_up_shapes


def report(kind, outcomes):
    silent = {seed: found for seed, found in outcomes.items() if not found.questions}
    guessed = {seed: found for seed, found in outcomes.items() if found.guessed}
    rest = {seed: outcomes[seed] for seed in outcomes.keys() - silent.keys() - guessed.keys()}
    print(f"{len(outcomes):,} {kind}")
    for how, found in ("no question", silent), ("guesses pasted", guessed), ("no guess", rest):
        wrong = sorted(seed for seed, outcome in found.items() if not outcome.is_right)
        print(f"  {how}: {len(found):,}, of which {len(wrong)} read wrong {wrong or ''}")
    again = [seed for seed, outcome in outcomes.items() if outcome.later]
    several = sum(len(outcome.questions) > 1 for outcome in outcomes.values())
    print(f"  {several} drew several questions, and {len(again)} a second round {again or ''}")


def main(count=800, first=0):
    with ProcessPoolExecutor() as pool:

        def outcomes(make, seeds):
            found = pool.map(partial(made_up_logs.outcome, make=make), seeds, chunksize=10)
            return dict(zip(seeds, found, strict=True))

        plain = outcomes(made_up_logs.case, range(first, first + count))
        shaped = outcomes(made_up_shapes.case, range(first, first + count // 2))
    report("clean logs", {seed: found for seed, found in plain.items() if found.is_clean})
    report("with a strange heading", {s: found for s, found in plain.items() if not found.is_clean})
    report("of another shape", shaped)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
