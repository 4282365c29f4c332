"""Random lives of a SIMULATED site, with falls, faults, restarts and edits. POSIX only."""

from __future__ import annotations

import argparse
import logging

from tools.reliability import random_lives


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lives", type=int, default=300)
    parser.add_argument("--steps", type=int, default=60, help="in each life")
    parser.add_argument("--seed", type=int, default=0, help="the first life's")
    parser.add_argument("--days", action="store_true", help="lives of days, with flaps and nobody answering")
    arguments = parser.parse_args()
    logging.disable()
    seen = random_lives.run(
        range(arguments.seed, arguments.seed + arguments.lives), arguments.steps, arguments.days
    )
    for what, times in sorted(seen.items()):
        print(f"{times:7} {what}")
    print("Every invariant held.")


if __name__ == "__main__":
    main()
