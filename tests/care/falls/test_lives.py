"""Whoever is seen on the floor has an alert of their own, whatever happened before."""

import os
from collections import Counter

from tests.care.falls.lives import Life

LIVES = int(os.environ.get("GAITSTREAM_LIVES", "40"))
STEPS = 40


def test_nobody_lies_under_a_calm_tile():
    seen = Counter()
    for seed in range(LIVES):
        life = Life(seed)
        try:
            for _ in range(STEPS):
                life.step()
        except AssertionError as error:
            raise AssertionError(f"life {seed}, at {life.now_s:.0f} s: {error}") from error
        seen += life.seen
    situations = "found beside an open alert", "restored while down", "drop while paused"
    assert all(seen[name] for name in ("open", "answered", "excused", *situations))
