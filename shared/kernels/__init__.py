"""What compiled code is built with: numba, its intrinsics, and vector maths."""
