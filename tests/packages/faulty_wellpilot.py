"""Mistakes that another package may make."""

from dataclasses import replace

import numpy as np
from acme_wellpilot import read_acme

from wellpilot.policy.base import Policy, Scores

NOT_CODE = 3


def raises(_):
    raise RuntimeError("no licence")


def returns_text(_):
    return "done"


def halves(image):
    return image[::2, ::2] > 1000


def probabilities(image):
    return image / image.max()


def reads_backwards(folder):
    plate = read_acme(folder)
    return replace(plate, hours=plate.hours[::-1])


def reads_without_pixels(folder):
    return replace(read_acme(folder), locate=raises)


class Raises(Policy):
    def score(self, belief, hours):
        raise RuntimeError("no licence")


class NotANumber(Policy):
    def score(self, belief, hours):
        return Scores(belief.count * np.nan)


class TooShort(Policy):
    def score(self, belief, hours):
        return Scores(belief.count[1:])


class Bare(Policy):
    def score(self, belief, hours):
        return belief.count


class Scribbles(Policy):
    def observe(self, hours, counts):
        counts[:] = 0

    def score(self, belief, hours):
        index = belief.count.copy()
        belief.count[:] = 0
        return Scores(index)
