"""Validates values against schemas/nats.schema.json. Each line of input is [verb, "request" or "reply", value]."""

import json
import sys
from pathlib import Path

from jsonschema import Draft202012Validator

schema = json.loads((Path(__file__).parents[2] / "schemas/nats.schema.json").read_text())
Draft202012Validator.check_schema(schema)
for line in sys.stdin:
    verb, side, value = json.loads(line)
    validator = Draft202012Validator({"$defs": schema["$defs"], **schema["x-verbs"][verb][side]})
    print(next((f"{verb}: {error.message}" for error in validator.iter_errors(value)), "ok"))
