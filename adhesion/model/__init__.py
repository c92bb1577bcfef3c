"""The model: its parameters, its laws, and the surveys and tables through which every solver sees them."""

from adhesion.model.parameters import FIELDS, NUMBERS, Law, Model, Rates, with_changes

__all__ = ["FIELDS", "NUMBERS", "Law", "Model", "Rates", "with_changes"]
