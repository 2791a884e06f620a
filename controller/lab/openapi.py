"""The API's OpenAPI document, generated from the table of operations."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import JsonSchemaValue

from controller.lab import views
from controller.lab.operations import OPERATIONS, PREFIX, Operation
from controller.lab.requests import MAX_REQUEST_BYTES

_SCHEMAS = "#/components/schemas/"
_DESCRIPTION = (
    "A picycler lab: its channels, samples and jobs. Within version 1, fields and routes are only ever added. "
    "A lab with no token answers only on loopback. Send a token in the header `Authorization: "
    "Bearer TOKEN`. A POST needs the full-access token, and a JSON body. A browser's POST must "
    "come from the lab's own page. An error has the field `error`, with the cause and the remedy."
)
_READING_ERRORS = {
    400: "A field, a recipe or a cell is wrong.",
    401: "The token is missing or wrong.",
    403: "The token is read-only, or the request came from another site.",
    404: "There is no such lab, channel, sample or job.",
}
_STEERING_ERRORS = {
    409: "The channel or the job is not in a state that allows this.",
    415: "The body is not sent as application/json.",
    429: "The lab is busy, and has not acted. Send it again.",
}
_TRIP = {422: "The rehearsal tripped the protection, so the job is not queued."}
_LAB = {"name": "lab", "in": "path", "required": True, "schema": {"type": "string"}}


@cache
def document() -> JsonSchemaValue:
    kinds = [views.LabList, views.HubStatus, views.Permission, views.ErrorView]
    kinds += [kind for operation in OPERATIONS.values() for kind in (operation.request, operation.answer)]
    _, definitions = TypeAdapter.json_schemas(
        [(kind, "validation", TypeAdapter(kind)) for kind in dict.fromkeys(kinds)],
        ref_template=_SCHEMAS + "{model}",
    )
    schemas = definitions["$defs"]
    requests = {
        operation.request.__name__: schemas[operation.request.__name__] for operation in OPERATIONS.values()
    }
    routes = [
        (
            operation.path,
            operation.method.lower(),
            _operation(operation, requests[operation.request.__name__]),
        )
        for operation in OPERATIONS.values()
    ]
    routes += [
        (
            "/samples.csv",
            "get",
            _reading("samples_csv", "The samples, for a spreadsheet.", _text("text/csv")),
        ),
        (
            "/access",
            "get",
            _reading("access", "Whether this token may control the lab.", _json(views.Permission)),
        ),
    ]
    paths: JsonSchemaValue = {
        f"{PREFIX}/labs": {"get": _reading("labs", "A hub's labs, or this one alone.", _json(views.LabList))},
        f"{PREFIX}/openapi.json": {
            "get": _reading("openapi", "The OpenAPI document.", {"application/json": {}})
        },
        "/metrics": {"get": _reading("metrics", "Readings and states, for Prometheus.", _text("text/plain"))},
    }
    for path, method, route in routes:
        paths.setdefault(PREFIX + path, {})[method] = route | {"tags": ["This lab"]}
    for path, method, route in routes:
        by_name = route | {"operationId": f"lab_{route['operationId']}", "tags": ["A lab by its name"]}
        paths.setdefault(f"{PREFIX}/labs/{{lab}}{path}", {"parameters": [_LAB]})[method] = by_name
    either = {"anyOf": [{"$ref": _SCHEMAS + kind.__name__} for kind in (views.LabStatus, views.HubStatus)]}
    paths[f"{PREFIX}/status"]["get"]["responses"] = _responses(
        200, {"application/json": {"schema": either}}, _READING_ERRORS
    )
    return {
        "openapi": "3.1.0",
        "info": {"title": "picycler lab", "version": "1", "description": _DESCRIPTION},
        "security": [{"token": []}, {}],
        "paths": paths,
        "components": {
            "schemas": {name: schema for name, schema in schemas.items() if name not in requests},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(operation: Operation[Any], request: JsonSchemaValue) -> JsonSchemaValue:
    """The request's fields are shared out between the path and either the query or the body."""
    fields, in_path = request["properties"], re.findall(r"\{(\w+)\}", operation.path)
    others = {name: schema for name, schema in fields.items() if name not in in_path}
    parameters = [{"name": name, "in": "path", "required": True, "schema": fields[name]} for name in in_path]
    if not operation.steers:
        parameters += [{"name": name, "in": "query", "schema": schema} for name, schema in others.items()]
        return _reading(operation.name, operation.summary, _json(operation.answer)) | {
            "parameters": parameters
        }

    required = [name for name in request.get("required", ()) if name in others]
    body = {"type": "object", "properties": others, "required": required, "additionalProperties": False}
    errors = _READING_ERRORS | _STEERING_ERRORS | (_TRIP if operation.name == "submit" else {})
    too_large = {
        "description": f"The body has {MAX_REQUEST_BYTES:,} bytes or more.",
        "content": _text("text/plain"),
    }
    return {
        "operationId": operation.name,
        "summary": operation.summary,
        "parameters": parameters,
        "requestBody": {"required": bool(required), "content": {"application/json": {"schema": body}}},
        "responses": _responses(operation.status, _json(operation.answer), errors) | {"413": too_large},
    }


def _reading(name: str, summary: str, content: JsonSchemaValue) -> JsonSchemaValue:
    return {"operationId": name, "summary": summary, "responses": _responses(200, content, _READING_ERRORS)}


def _responses(status: int, content: JsonSchemaValue, errors: dict[int, str]) -> JsonSchemaValue:
    meanings = {str(code): meaning for code, meaning in errors.items()}
    meanings["5XX"] = (
        "The request failed, and the message says why. A hub answers 503 if the lab is offline. It "
        "answers 504 if the lab did not reply, and the lab may or may not have acted."
    )
    return {str(status): {"description": "Done.", "content": content}} | {
        code: {"description": meaning, "content": _json(views.ErrorView)}
        for code, meaning in meanings.items()
    }


def _json(kind: type) -> JsonSchemaValue:
    return {"application/json": {"schema": {"$ref": _SCHEMAS + kind.__name__}}}


def _text(media_type: str) -> JsonSchemaValue:
    return {media_type: {"schema": {"type": "string"}}}
