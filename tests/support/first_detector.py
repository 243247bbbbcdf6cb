"""Fits a network of the wave score from random weights, which is how the shipped ones were made."""

import numpy as np

from edge.methods.learned.detector import SIGNS
from edge.study.training.detector.fitting import as_network, make_bags, minimise

NETWORKS = 3  # those that began from different weights err differently, so a few small ones are averaged
HIDDEN_UNITS = 5  # of each
SHRINKAGE = 0.3  # the cost of a squared weight of a sign; that of an output is a tenth of it
CAUTION = 0.5  # taken off the log odds without a line, as a unit's pressure is less fresh than a course's
ZERO_AT = 0.6  # the share of the log odds of no change at which the score is 0. It is 2 at the median wave


def first_network(courses, *, line, seed=0):
    bags, rng, size = make_bags(courses, line), np.random.default_rng(seed), HIDDEN_UNITS
    pull = SHRINKAGE * np.r_[np.ones(size * len(SIGNS)), np.full(size, 0.1), np.zeros(size + 1)]
    firsts = [
        np.r_[rng.uniform(0, 0.3, size * len(SIGNS)), np.ones(size), rng.normal(-1, 1, size), 0]
        for _ in range(NETWORKS)
    ]
    fits = [minimise(bags, first, centre=np.zeros(len(first)), pull=pull) for first in firsts]
    weights, outputs, biases = (np.concatenate([fit[part] for fit in fits]) for part in (0, 1, 2))
    outputs, bias = outputs / NETWORKS, sum(fit[3] for fit in fits) / NETWORKS
    in_waves = np.tanh(bags.signs[bags.labels > 0] @ weights.T + biases) @ outputs + bias
    at_rest = np.tanh(biases) @ outputs + bias
    bias -= 0 if line else CAUTION
    return as_network(weights, outputs, biases, bias, -ZERO_AT * at_rest, np.median(in_waves))
