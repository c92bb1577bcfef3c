"""Choosing a model: terms are added to the simplest one, and kept if data that they were not fitted to gain by them."""
