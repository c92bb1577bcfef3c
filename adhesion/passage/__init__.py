"""The mathematics of first passage that the jump process and the diffusion share.

Each process is conditioned on arrest and describes itself as a `Passage`. Moments, modes and the law of the
arrest time or distance are then computed here, once for both.
"""
