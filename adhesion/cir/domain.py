"""The models that are CIR processes."""

from adhesion.errors import InputError
from adhesion.model import Model


def require_cir(model: Model) -> None:
    model.require_paper_laws("CIR")
    if model.alpha != 0:
        raise InputError(f"CIR needs alpha = 0, but alpha = {model.alpha:g}; with feedback, use the diffusion")
    model.require_noise("CIR")
