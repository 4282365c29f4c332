"""`gaitstream models`."""

from typing import Annotated

import typer


def models(
    as_json: Annotated[bool, typer.Option("--json", help="Print each model's card as JSON.")] = False,
    deviation: Annotated[
        bool, typer.Option("--deviation", help="Show the model behind every walk's deviation instead.")
    ] = False,
) -> None:
    """List the installed models that --model takes, one a line."""
    from gaitstream.classify.cards import installed_cards
    from gaitstream.classify.deviation import load_deviation

    if deviation:
        healthy = load_deviation()
        line = f"{healthy.name}: {healthy.summary} Fitted on: {', '.join(healthy.data)}"
        print(healthy.model_dump_json() if as_json else "\n".join([line, *healthy.limits]))
        return
    for card in installed_cards():
        if as_json:
            print(card.model_dump_json())
        else:
            print(f"{card.name}: {card.summary} Labels: {', '.join(card.labels)}")
