"""Why a job runs, whatever its settings hold."""

from itertools import permutations

from adhesion.study.reasons import reason_for

FILE = {"name": "a.csv", "sha256": "1"}
VALUES = [None, 0, 1.5, "", "text", [], [1], [[]], [*range(9)], [*range(1, 10)], {}, {"a": 1}, [{"a": []}], [{}], FILE]


def facts(value=None, **inputs):
    return {"version": "1", "settings": {"options": {"mine": value}}, "code": {}, "inputs": inputs}


def test_any_change_of_an_option_is_put_down_to_that_option():
    for old, new in permutations(VALUES, 2):
        assert reason_for(facts(old), facts(new)).startswith("mine"), (old, new)


def test_an_input_that_has_come_or_gone_is_not_said_to_have_changed():
    assert reason_for(facts(a="1", b="2"), facts(a="1")) == "it is no longer made from b"
    assert reason_for(facts(a="1"), facts(a="1", b="2")) == "it is now also made from b"
    assert reason_for(facts(a="1"), facts(a="2")) == "it is made from a, which changed"
