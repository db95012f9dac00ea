"""A module that model.py needs beside it."""

LOAD = 2.5
