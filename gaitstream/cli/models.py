"""`gaitstream models`."""

from typing import Annotated

import typer


def models(
    as_json: Annotated[bool, typer.Option("--json", help="Print each model's card as JSON.")] = False,
) -> None:
    """List the installed models, one a line."""
    from gaitstream.classify.cards import installed_cards

    for card in installed_cards():
        if as_json:
            print(card.model_dump_json())
        else:
            print(f"{card.name}: {card.summary} Labels: {', '.join(card.labels)}")
