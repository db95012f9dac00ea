"""Populations, algorithms and migration policies, and the kernels under them."""
