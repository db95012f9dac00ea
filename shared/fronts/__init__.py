"""Fronts: keeping, measuring and exporting them. Arrays in, arrays or text out."""
