import pytest

from adhesion import Model, law, plot, registry, stage
from adhesion.plots import default, plot_for


@pytest.fixture(autouse=True)
def restored():
    tables = (*registry.laws.values(), registry.stages, registry.plots)
    before = [dict(table) for table in tables]
    yield
    for table, entries in zip(tables, before, strict=True):
        table.clear()
        table.update(entries)


def new_built_in(function):
    function.__module__ = "adhesion.later"
    return registry.newcomer(function)


@pytest.mark.parametrize("order", [1, -1])
def test_a_users_law_runs_in_place_of_a_newer_built_in_one(order):
    def define(velocity):
        def surge(model, t):
            return velocity

        return surge

    with pytest.warns(UserWarning, match=r"'surge' \(from .*test_registry\) runs in place of .*built in"):
        for function in [new_built_in(define(1)), define(2)][::order]:
            law("flow")(function)
    assert Model(u=1, c=1, r=1, d=1, flow="surge").flow_velocity(0) == 2


def test_a_users_stage_is_not_drawn_by_the_plot_of_the_one_that_it_displaced():
    def define():
        def later(model): ...

        return later

    stage(new_built_in(define()))
    plot("later")(new_built_in(lambda result: None))
    assert plot_for("later") is not default.draw
    with pytest.warns(UserWarning, match="runs in place"):
        stage(define())
    assert plot_for("later") is default.draw
