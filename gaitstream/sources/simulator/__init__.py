"""Simulated people, filmed by a simulated sensor. No accuracy figure may come from them."""
