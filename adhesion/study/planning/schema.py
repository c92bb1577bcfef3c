"""The JSON schema for editors, generated from the models that check a config.

Run ``python -m adhesion.study.planning.schema > workflow/schemas/config.schema.json`` to refresh it.
"""

import json
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

import adhesion.stages  # noqa: F401  (registers the built-in stages)
from adhesion import registry
from adhesion.declarations import TYPED_WITH_UNITS
from adhesion.inputs.docstrings import described_parameters
from adhesion.model import Model
from adhesion.study.config import Config
from adhesion.study.planning.checking import Supplied
from adhesion.study.settings import plain

# What `validation.number` reads; YAML 1.1 also takes an unquoted 1e-3 for text.
_NUMBER_AS_TEXT = {"type": "string", "pattern": r"^\s*[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|\.?[iI][nN][fF])\s*$"}
_WITH_UNIT = {"type": "string", "pattern": r"^\s*\.?\d.*[A-Za-z]"}


class _Generator(GenerateJsonSchema):
    def float_schema(self, schema: Any) -> Any:
        return {"anyOf": [super().float_schema(schema), _NUMBER_AS_TEXT]}

    def int_schema(self, schema: Any) -> Any:
        return {"anyOf": [super().int_schema(schema), _NUMBER_AS_TEXT]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def encode_default(self, dft: Any) -> Any:
        return plain(dft)


def config_schema() -> dict[str, Any]:
    """Plugins add laws and stages, so names beyond the built-in ones are left to the full check."""
    definitions: dict[str, Any] = {}

    def generate(source: Any) -> dict[str, Any]:
        schema = TypeAdapter(source).json_schema(schema_generator=_Generator)
        definitions.update(schema.pop("$defs", {}))
        return schema

    def options(plugin: registry.Plugin) -> dict[str, Any]:
        return generate(plugin.options) | {"description": plugin.summary}

    root, model, supplied = generate(Config), generate(Model), generate(Supplied)["properties"]
    for name, words in described_parameters(Model).items():
        model["properties"][name]["description"] = words.replace("``", "`")
    del model["properties"]["caveat"], model["properties"]["fitted_with"]
    del model["required"]  # a swept parameter may be left out
    for kind, laws in registry.laws.items():
        cases = []
        for name, law in laws.items():
            if law.is_built_in:
                then = options(law)
                then["properties"]["law"] = {"const": name}
                then.pop("required", None)
                if name == "steps":  # which may be given as flows, with their units
                    then["properties"]["flows"] = {
                        "type": "array",
                        "items": {"anyOf": [{"type": "number"}, _WITH_UNIT]},
                    }
                cases.append({"if": {"type": "object", "properties": {"law": {"const": name}}}, "then": then})
        model["properties"][kind]["allOf"] = cases
    for name in TYPED_WITH_UNITS:
        model["properties"][name]["anyOf"].append(_WITH_UNIT)
    stages: dict[str, Any] = {}
    for name, stage in registry.stages.items():
        if stage.is_built_in:
            stages[name] = options(stage) | {"type": ["object", "null"]}
            stages[name]["properties"] |= {key: value for key, value in supplied.items() if key in stage.arguments}
    model["properties"]["from"] = {"type": "string", "description": "A study with a fit, whose model this one takes."}
    model["properties"]["condition"] = {"type": ["string", "number"], "description": "One of that fit's conditions."}
    study = definitions["Study"]["properties"]
    study["model"], study["stages"]["properties"] = model, stages
    for described in (model, definitions["Chamber"]):  # an editor has room for a docstring's first paragraph
        described["description"] = described["description"].partition("\n\n")[0]
    return {"$schema": GenerateJsonSchema.schema_dialect} | root | {"$defs": definitions}


if __name__ == "__main__":
    print(json.dumps(config_schema(), indent=1, sort_keys=True, ensure_ascii=False))
