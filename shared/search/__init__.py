"""The search by points, for slow objectives: proposals out, values in. It touches arrays only.

It is written in numpy and not compiled. A point takes far longer than its proposal, and nobody with
a slow objective should have to wait for a compiler as well.
"""
