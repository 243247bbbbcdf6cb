"""Statistics from their definitions, to hold the papers' tables against, and a short way to make a cohort."""

from itertools import combinations, permutations, product
from statistics import correlation, mean, stdev

from scipy.special import betainc

from edge.study.validation.members import gather
from tests.study.made_up import as_cohort


def gathered(runs, find, patients=None):
    return gather(as_cohort(runs, patients), find)


def ranks(values):
    return [
        sum(other < x for other in values) + (sum(other == x for other in values) + 1) / 2 for x in values
    ]


def spearman(x, y):
    return correlation(ranks(list(x)), ranks(list(y)))


def two_sided(seen, possible):
    possible = list(possible)
    tails = sum(x <= seen + 1e-9 for x in possible), sum(x >= seen - 1e-9 for x in possible)
    return min(2 * min(tails) / len(possible), 1)


def spearman_p(x, y):
    return two_sided(spearman(x, y), (spearman(x, order) for order in permutations(y)))


def wilcoxon_p(differences):
    places = ranks([abs(d) for d in differences])
    sums = (sum(kept) for kept in product(*((0, place) for place in places)))
    return two_sided(sum(place for place, d in zip(places, differences, strict=True) if d > 0), sums)


def mann_whitney_p(x, y):
    places = ranks([*x, *y])
    return two_sided(sum(places[: len(x)]), map(sum, combinations(places, len(x))))


def t_test_p(values):
    freedom, t_squared = len(values) - 1, len(values) * (mean(values) / stdev(values)) ** 2
    return betainc(freedom / 2, 0.5, freedom / (freedom + t_squared))


def pearson_p(x, y):
    return betainc((len(x) - 2) / 2, 0.5, 1 - correlation(x, y) ** 2)
