"""Events that are too rare for the walkers to meet are made to come often, at a lower weight.

This is importance sampling in the kernel: the equations are rewritten with higher rates, and with
variables from which each walker's likelihood ratio follows exactly.
"""
