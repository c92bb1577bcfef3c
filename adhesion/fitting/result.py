"""The result of a fit, as a notebook shows it."""

import html
import json
import textwrap
from collections.abc import Sequence

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from adhesion.fitting import intervals
from adhesion.fitting.engine import Estimate, estimate
from adhesion.fitting.fitted import Fitted
from adhesion.fitting.options import Options, likelihood_of, starting_population
from adhesion.fitting.progress import shown
from adhesion.fitting.record import STATUSES
from adhesion.inputs.spelling import as_spelt
from adhesion.inputs.validation import Count, Seed, Strict, validate
from adhesion.kinds import KIND, kind_to_fit
from adhesion.model import NUMBERS, Model
from adhesion.model.draws import Draws
from adhesion.model.parameters import stated_numbers
from adhesion.model.population import Population, law_numbers
from adhesion.numerics.arrays import padded_rows
from adhesion.outputs.estimates import aligned, estimates_table
from adhesion.outputs.labels import Variables, dataset, flags
from adhesion.tracks.entries import Entry, has_guessed_flow

_VARIOUS = {"units": "1", "comment": "In each parameter's own units, which parameter_unit gives."}


class _DrawOptions(Strict):
    n: Count
    seed: Seed


class Fit(xr.Dataset):
    """The result of `fit`: an ``xarray.Dataset`` that prints as a table with its verdict.

    Its attribute ``status`` is ``good``, ``open``, ``unconverged`` or ``rejected``, and ``verdict`` says why. Over
    ``parameter`` it has ``estimate``, ``lower`` and ``upper``. `model`, `population` and `draws` lead on to
    predictions.

    Examples
    --------
    >>> from adhesion import Model, fit
    >>> guess = Model(u=30, c=0.5, r=0.35, d=1.1, alpha=0.2, velocity_per_bond=10)
    >>> result = fit(guess, [{"table": "simulated_cells.csv"}], free=["c"])
    >>> round(result.upper.sel(parameter="c").item(), 1)
    1.0
    """

    __slots__ = ()

    @property
    def _fitted(self) -> Fitted:
        return Fitted.read(self.attrs, self.variables)

    def population_for(self, condition: str | None) -> Population:
        """The fitted cells of one condition.

        Parameters
        ----------
        condition
            One of the fit's conditions, where some parameters were ``separate``; or else None.

        Returns
        -------
        Population
            The median cell, with any spread and fractions.

        Examples
        --------
        >>> from adhesion import Model, fit
        >>> guess = Model(u=30, c=0.5, r=0.35, d=1.1, alpha=0.2, velocity_per_bond=10)
        >>> result = fit(guess, [{"table": "simulated_cells.csv"}], free=["c"])
        >>> result.population_for(None).stuck_fraction
        0.0
        """
        return self._fitted.population(condition)

    def model_for(self, condition: str | None) -> Model:
        """The fitted median cell of one condition.

        Parameters
        ----------
        condition
            One of the fit's conditions, where some parameters were ``separate``; or else None.

        Returns
        -------
        Model
            In µm/s. Unless the fit is ``good``, it has a ``caveat``, which every result that is computed from it
            repeats. Calls and `sweep` take the fit's ``K`` and ``scaling`` with it, unless they are given others.

        Examples
        --------
        >>> from adhesion import Model, fit
        >>> guess = Model(u=30, c=0.5, r=0.35, d=1.1, alpha=0.2, velocity_per_bond=10)
        >>> result = fit(guess, [{"table": "simulated_cells.csv"}], free=["c"])
        >>> result.model_for(None) == result.model
        True
        """
        return self._fitted.population(condition, with_differences=False).model

    @property
    def population(self) -> Population:
        """What was fitted: the starting cells with the estimates in them, in µm/s."""
        return self.population_for(None)

    @property
    def model(self) -> Model:
        """The median cell of the `population`."""
        return self.model_for(None)

    def draws(self, n: int, seed: int = 0, *, condition: str | None = None) -> Draws:
        """Fitted models that are as likely as the data allow, from which `sweep` makes a prediction with its band.

        Parameters
        ----------
        n
            How many. 200 are enough for a 95% band, and past 2,000 they repeat. The first is the estimate itself.
        seed
            Chooses among them. Default 0.
        condition
            One of the fit's conditions. It is needed only if some parameters were ``separate``.

        Returns
        -------
        Draws
            A sequence of `Model`, or of `Population` if the cells differ.

        Examples
        --------
        >>> from adhesion import Model, fit
        >>> guess = Model(u=30, c=0.5, r=0.35, d=1.1, alpha=0.2, velocity_per_bond=10)
        >>> result = fit(guess, [{"table": "simulated_cells.csv"}], free=["c"])
        >>> result.draws(200)
        <200 draws of c>
        """
        asked, fitted = validate(_DrawOptions, {"n": n, "seed": seed}), self._fitted
        best = fitted.population(condition)
        values = fitted.draws(
            [*NUMBERS, *law_numbers(best.model), *best.differences],
            fitted.condition_called(condition),
            asked["n"],
            asked["seed"],
        )
        return Draws(best, values, asked["n"])

    def __repr__(self) -> str:
        if not (rows := estimates_table(self)):
            return super().__repr__()
        return "\n".join([*aligned(rows), textwrap.fill(self.attrs.get("verdict", ""), 100)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>" if estimates_table(self) else super()._repr_html_()


def _estimates(found: Estimate) -> Variables:
    parameters, x, height = found.likelihood.parameters, found.top.x, found.top.height
    labels, slopes = [each.label for each in parameters], parameters.slopes(x)
    along, covariance = ("parameter", "profile_point"), found.uncertainty.covariance * np.outer(slopes, slopes)
    samples = np.array([parameters.estimates(each) for each in found.samples])
    if found.judgement.maxima:  # the curvature at one of them would say far too little
        covariance = np.atleast_2d(np.cov(samples.T))
    profiles = [[parameters.estimates(peak.x)[index] for peak in row] for index, row in enumerate(found.profiles)]
    return {
        "parameter": ("parameter", labels),
        "other_parameter": ("other_parameter", labels),
        "parameter_name": ("parameter", [each.name for each in parameters]),
        "parameter_condition": ("parameter", [each.condition or "" for each in parameters]),
        "parameter_unit": ("parameter", [each.unit for each in parameters]),
        "estimate": ("parameter", parameters.estimates(x), _VARIOUS),
        "lower": ("parameter", found.ends[:, 0], {"long_name": "lower end of the 95% interval"} | _VARIOUS),
        "upper": ("parameter", found.ends[:, 1], {"long_name": "upper end of the 95% interval"} | _VARIOUS),
        "covariance": (("parameter", "other_parameter"), covariance, _VARIOUS),
        "identifiable": ("parameter", np.isfinite(found.ends).all(axis=1)),
        "profile_value": (along, padded_rows(profiles)),
        "profile_log_likelihood": (along, padded_rows([[peak.height for peak in row] for row in found.profiles])),
        "samples": (
            ("likely_set", "parameter"),
            samples,
            {"long_name": "parameter sets drawn from the fit's uncertainty"} | _VARIOUS,
        ),
        "log_likelihood": height,
        "aic": (
            (),
            2 * (x.size + found.likelihood.unseen_parameters - height),
            {"long_name": "Akaike's information criterion"},
        ),
        "outcome": ((), np.int8(STATUSES.index(found.judgement.status)), {"long_name": "status"} | flags(STATUSES)),
        "converged": ((), found.judgement.has_converged, {"long_name": "whether the optimiser converged"}),
        "goodness_of_fit": ((), found.judgement.checks.p_value, {"long_name": "p-value of the checks together"}),
    }


def _comparisons(found: Estimate, reference: str | None) -> Variables:
    parameters = found.likelihood.parameters
    chosen = None if reference is None else as_spelt(reference, parameters.conditions, "reference")
    ratios = intervals.ratios(parameters, found.top.x, found.uncertainty, found.samples, found.ends, chosen)
    if not ratios:
        return {}
    ratio, lower, upper = np.array(list(ratios.values())).T
    return {
        "comparison": ("comparison", list(ratios)),
        "ratio": ("comparison", ratio, {"long_name": "ratio between conditions"}),
        "ratio_lower": ("comparison", lower, {"long_name": "lower end of its 95% interval"}),
        "ratio_upper": ("comparison", upper, {"long_name": "upper end of its 95% interval"}),
    }


def fitted(given: Model | Population, data: Sequence[Entry], options: Options, starts: int) -> Fit:
    """Data to a likelihood, that to an estimate, and that to a result."""
    start = starting_population(given, options)
    likelihood, notes = likelihood_of(start, data, options)
    # The matrices are small, so the threads go to whole evaluations and not to the linear algebra.
    with threadpool_limits(1), shown() as progress:
        found = estimate(likelihood, starts, progress)
        report = found.likelihood.report(found.top.x)
    if options.chamber and "group_u" in report:
        report |= {name: ("group", shear) for name, shear in options.chamber.shear_at(report["group_u"][1]).items()}
    recorded = options._asdict() | {"chamber": options.chamber and options.chamber.model_dump()}
    numbers = {name: start.model.value(name) for name in (*stated_numbers(start.model), *law_numbers(start.model))}
    attrs: dict[str, str | int] = {
        "status": found.judgement.status,
        "verdict": " ".join([found.judgement.words, *(f"Warning: {note}." for note in dict.fromkeys(notes))]),
        "process": options.process,
        KIND: kind_to_fit(data, options.of).folder,
        "fitted_with": json.dumps(recorded),
        "starting_model": json.dumps(start.model.to_dict(), default=str),
        "starting_values": json.dumps(numbers | start.differences),
    }
    if found.judgement.checks.misses:
        attrs["misses"] = found.judgement.checks.misses
    if any(map(has_guessed_flow, data)):
        attrs["guessed_flow"] = 1
    variables = _estimates(found) | _comparisons(found, options.reference) | report | found.variables
    return Fit(dataset(variables).variables, attrs=attrs | notes.attribute)
