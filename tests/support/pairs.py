"""Few runs that between them try every pair of options."""

import itertools
import random


def covering_pairs(choices, allowed=lambda options: True):
    """Dictionaries of options in which every two values of `choices` meet, unless no `allowed` run holds both."""
    shuffler, names = random.Random(0), list(choices)
    picks = [{name: shuffler.randrange(len(choices[name])) for name in names} for _ in range(1500)]
    runs = [({name: choices[name][i] for name, i in pick.items()}, pick) for pick in picks]
    pool = [(options, set(itertools.combinations(pick.items(), 2))) for options, pick in runs if allowed(options)]
    untried, chosen = set().union(*(pairs for _, pairs in pool)), []
    while untried:
        options, pairs = max(pool, key=lambda run: len(run[1] & untried))
        untried -= pairs
        chosen.append(options)
    return chosen
