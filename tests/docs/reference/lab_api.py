"""A lab's HTTP routes from its OpenAPI document, and its gauges, MQTT topics and limits from their modules."""

from pydantic.json_schema import JsonSchemaValue

from controller.lab import metrics, openapi, requests, service
from controller.lab.mqtt import commands, fleet, messages
from controller.lab.operations import OPERATIONS, PREFIX
from controller.recipe.json_schema import forms
from tests.docs.reference.markdown import Page, code, table
from tests.docs.reference.source import constant_notes, details, docstring, field_notes

_BY_NAME = f"{PREFIX}/labs/{{lab}}"


def page() -> Page:
    gauges = [line.split(" ", 3)[2:] for line in metrics.exposition([]).splitlines() if "# HELP" in line]
    parts = [*_http(), "## Prometheus", details(metrics)]
    parts += [table(("Gauge", "Meaning"), [(code(name), meaning) for name, meaning in gauges])]
    parts += ["## MQTT", details(messages)]
    for kind in (messages.QueueMessage, messages.Command, messages.Reply):
        rows = [(code(name), note) for name, note in field_notes(kind).items()]
        parts += [f"### {kind.__name__}", docstring(kind), table(("Field", "Meaning"), rows)]
    limits = [
        (f"{getattr(module, name):,.0f}", note)
        for module in (requests, service, messages, commands, fleet)
        for name, note in constant_notes(module).items()
        if name.startswith("MAX_")
    ]
    parts += ["## Limits", table(("At most", "Meaning"), limits)]
    holds = "The HTTP routes, Prometheus gauges and MQTT topics of a lab or a hub, and their limits."
    return Page("The lab's API", holds, "the declarations in `controller/lab`", parts)


def _http() -> list[str]:
    document = openapi.document()
    routes = {
        f"{method.upper()} {path}": route
        for path, methods in document["paths"].items()
        if not path.startswith(_BY_NAME)
        for method, route in methods.items()
    }
    rows = [
        (code(name), code(route["operationId"]) * (route["operationId"] in OPERATIONS), route["summary"])
        for name, route in routes.items()
    ]
    errors = {
        status: answer["description"]
        for route in routes.values()
        for status, answer in route["responses"].items()
        if not status.startswith("2")
    }
    fields = [
        (code(name), *row)
        for name, operation in OPERATIONS.items()
        for row in _fields(operation.request.model_json_schema())
    ]
    return [
        "## HTTP",
        document["info"]["description"],
        table(("Route", "Operation", "Meaning"), rows),
        f"The routes of one lab are also under `{_BY_NAME}`, which is how a hub addresses its labs. "
        f"`{PREFIX}/openapi.json` has the fields of each answer. A route that it does not list serves only "
        "the lab's page, and may change.",
        "### Requests",
        "A field that is not in the path goes in the query of a GET, or in the JSON body of a POST.",
        table(("Operation", "Field", "Value", "Meaning"), fields),
        "### Source",
        docstring(requests.Source),
        table(("Field", "Value", "Meaning"), _fields(requests.Source.model_json_schema())),
        "### Errors",
        table(("Status", "Meaning"), sorted(errors.items())),
    ]


def _fields(schema: JsonSchemaValue) -> list[tuple[str, str, str]]:
    return [
        (
            code(name),
            _value(field) + " (required)" * (name in schema.get("required", ())),
            field["description"],
        )
        for name, field in schema["properties"].items()
    ]


def _value(field: JsonSchemaValue) -> str:
    form = forms(field.get("allOf", [field])[0])[0]
    if "$ref" in form:
        return "[Source](#source)"
    if "maxLength" in form:
        return f"text of up to {form['maxLength']:,} characters"
    return form["type"] + (f" up to {form['maximum']:,.0f}" if "maximum" in form else "")
