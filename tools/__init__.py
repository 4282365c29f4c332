"""Training and evaluation. Run each from the checkout as `python -m tools.NAME`."""
