"""The study file as a JSON Schema, made from the settings, with which an editor can complete and check its keys."""

import json

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from bayesdis.inputs.source import Source
from bayesdis.studies.core.loading import kind_named, kind_names

TEXT = {"type": "string"}


class _AsWritten(GenerateJsonSchema):
    """Adds the short forms that validators accept, and keeps to draft 7, which is what TOML editors read."""

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        """Where a key is validated beforehand, one value may stand for a list, and a number for a name."""
        generated = super().function_before_schema(schema)
        if generated.get("type") == "string":
            return generated | {"type": ["string", "number"]}
        lists = [form for form in generated.get("anyOf", [generated]) if form.get("type") == "array"]
        if not lists or "json_schema_input_schema" in schema:
            return generated
        return {"anyOf": [generated, lists[0]["items"] or TEXT]}

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        """A file's name may stand for a table's section. Docstrings are left out, being written for developers."""
        generated = {key: value for key, value in super().model_schema(schema).items() if key != "description"}
        return generated | {"type": ["object", "string"]} if issubclass(schema["cls"], Source) else generated

    def tagged_union_schema(self, schema: core_schema.TaggedUnionSchema) -> JsonSchemaValue:
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"]}  # The forms may overlap.

    def tuple_schema(self, schema: core_schema.TupleSchema) -> JsonSchemaValue:
        generated = super().tuple_schema(schema)
        if "prefixItems" in generated:
            generated["items"] = generated.pop("prefixItems")
        return generated

    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def study_schema() -> JsonSchemaValue:
    """One alternative for each kind of study, told apart by `kind`."""
    kinds = {name: kind_named(name).settings for name in kind_names()}
    references, shared = models_json_schema(
        [(settings, "validation") for settings in kinds.values()],
        ref_template="#/definitions/{model}",
        schema_generator=_AsWritten,
    )
    definitions = shared["$defs"]
    for name, settings in kinds.items():
        definition = definitions[references[settings, "validation"]["$ref"].rpartition("/")[2]]
        definition["properties"]["kind"] |= {"const": name}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A bayesdis study",
        "oneOf": list(references.values()),
        "definitions": definitions,
    }


def schema_text() -> str:
    return json.dumps(study_schema(), indent=1)
