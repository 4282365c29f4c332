"""Fit the model behind `walk.deviation` on everyone's healthy walks, and write its card."""

from __future__ import annotations

from gaitstream.classify.cards import DEVIATION_CARD
from tools.training.corpus import load_everyone, whole_recording, write_card
from tools.training.healthy_walking import fit, measured_walks


def main() -> None:
    healthy = [each for each in load_everyone() if each.healthy_walking]
    card = fit([walk for each in healthy for walk in measured_walks(each, whole_recording(each.path))])
    write_card(card, DEVIATION_CARD)
    print(f"wrote {DEVIATION_CARD}; python -m tools.evaluate_deviation --update-card adds its figures")


if __name__ == "__main__":
    main()
