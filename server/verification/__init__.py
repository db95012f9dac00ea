"""Evaluating again what workers report, before it is believed."""
