"""Interplanetary trajectories: planets, conics, fly-bys, and the MGA-1DSM model made of them.

Kernels work in astronomical units, with the unit of time that makes the Sun's μ equal to 1.
"""
