"""Every public call describes each of its parameters and its result, and has an example that holds."""

import doctest
import inspect
import pydoc
import re
from operator import attrgetter

import pytest

import adhesion
from adhesion.fitting.result import Fit
from adhesion.inputs.docstrings import described_parameters
from adhesion.model.draws import Draws
from adhesion.registry import Mean
from tests.support import ROOT

PAGE = dict(re.findall(r"^- \[`(.+?)`\]\(.+?\): (.*)", (ROOT / "docs/api.md").read_text(), re.MULTILINE))
RESULTS = {"Fit": Fit, "Draws": Draws, "Mean": Mean}


def public(name):
    owner, _, rest = name.partition(".")
    found = RESULTS.get(owner) or getattr(adhesion, owner)
    return attrgetter(rest)(found) if rest else found


def undescribed(call):
    return set(inspect.signature(call).parameters) - set(described_parameters(call)) - {"self"}


def test_the_api_page_has_every_public_call():
    for name in adhesion.__all__:
        own = getattr(adhesion, name)
        if inspect.isfunction(own) or (inspect.isclass(own) and not issubclass(own, Exception)):
            assert name in PAGE
        assert {f"{name}.{call}" for call in getattr(own, "__all__", ())} <= set(PAGE)


@pytest.mark.parametrize("name", PAGE)
def test_a_public_call_is_described_and_its_example_holds(name, monkeypatch):
    call = public(name)
    assert PAGE[name] == " ".join(inspect.getdoc(call).split("\n\n")[0].replace("``", "`").split())
    assert call is Fit or not undescribed(call)
    assert inspect.isclass(call) or "\nReturns\n-------\n" in inspect.getdoc(call)
    monkeypatch.chdir(ROOT / "config/examples")
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(call), {"__name__": __name__}, name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


def test_a_parameter_with_no_description_is_caught():
    def call(model, at):
        """A law.

        Parameters
        ----------
        model
            The cell.
        """

    assert undescribed(call) == {"at"}


@pytest.mark.parametrize("name", [name for name in PAGE if name != "Fit"])
def test_help_shows_a_plain_signature(name):
    assert len(str(inspect.signature(public(name)))) < 400
    assert "Annotated[" not in pydoc.render_doc(public(name)).partition("Data and other attributes")[0]
