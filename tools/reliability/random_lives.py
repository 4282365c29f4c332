"""Seeded lives of a site: steps in any order, and every invariant checked after each.

Steps are drawn by weight: Hypothesis spent most of a run on restores, and its seeds change with the source.
"""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterable

from tools.reliability.site_invariants import INVARIANTS, an_unanswered_fall_keeps_calling
from tools.reliability.site_life import STEPS, SiteLife


def run(seeds: Iterable[int], steps: int, days: bool = False) -> Counter[str]:
    """A life for each seed. Raises with the steps that broke an invariant, or returns what was met.

    With `days`, some steps take hours.
    """
    seen: Counter[str] = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        life = SiteLife(seen, check_meanwhile=an_unanswered_fall_keeps_calling)
        story = []
        try:
            for _ in range(steps):
                possible = [
                    each
                    for each in STEPS
                    if (life.is_sound() or not each.needs_disk) and (days or not each.long)
                ]
                (chosen,) = rng.choices(possible, [each.weight for each in possible])
                arguments = {name: rng.choice(values) for name, values in chosen.choices.items()}
                story.append(f"{chosen.action.__name__}(**{arguments})")
                chosen.action(life, **arguments)
                for check in INVARIANTS:
                    check(life)
        except Exception as error:
            error.add_note("\n".join([f"Seed {seed}, after:", *story]))
            raise
        finally:
            life.close()
    return seen
