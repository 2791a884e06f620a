"""The OpenAPI document, judged by an outside validator, and the real routes judged by the document."""

import re

import pytest
from jsonschema import Draft202012Validator

from controller.lab.api import create_app
from controller.lab.operations import OPERATIONS
from tests.docs.manual import ROOT, spans
from tests.lab.conftest import until


class Checked:
    """A client that holds each request and answer against the document that the lab serves."""

    def __init__(self, lab):
        self.http, self.used = create_app(lab).test_client(), set()
        self.document = self.http.get("/api/v1/openapi.json").json

    def __call__(self, method, template, body=None, status=200, **in_path):
        route = self.document["paths"][f"/api/v1{template}"][method]
        answer = self.http.open(f"/api/v1{template}".format(**in_path), method=method, json=body)
        assert answer.status_code == status, answer.text
        if body is not None and status != 400:
            self.validator(route["requestBody"]).validate(body)
        self.validator(route["responses"][str(status)]).validate(answer.json)
        self.used |= {route["operationId"]} if status < 300 else set()
        return answer.json

    def validator(self, part):
        """It refuses a field that the document does not have."""
        closed = {
            name: {"additionalProperties": False} | schema
            for name, schema in self.document["components"]["schemas"].items()
        }
        return Draft202012Validator(
            part["content"]["application/json"]["schema"] | {"components": {"schemas": closed}}
        )


def test_the_document_and_the_manual_have_the_routes_that_are_served(open_lab):
    ask = Checked(open_lab(a={}).lab)
    served = {
        (method.lower(), re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", rule.rule))
        for rule in ask.http.application.url_map.iter_rules()
        if "." not in rule.endpoint  # a blueprint's routes serve only the page
        for method in rule.methods - {"HEAD", "OPTIONS"}
    }
    described = {
        (key, path) for path, item in ask.document["paths"].items() for key in item.keys() - {"parameters"}
    }
    assert described == served
    in_manual = set(spans(ROOT / "docs/reference/lab-api.md"))
    assert {f"{operation.method} /api/v1{operation.path}" for operation in OPERATIONS.values()} <= in_manual


@pytest.mark.long
def test_the_document_is_valid_openapi(open_lab):
    from openapi_spec_validator import OpenAPIV31SpecValidator

    OpenAPIV31SpecValidator(Checked(open_lab(a={}).lab).document).validate()


@pytest.mark.long
@pytest.mark.wall_clock
def test_each_operations_real_answer_fits_the_document(open_lab):
    ask = Checked(open_lab(a={"mode": "realtime", "set": ["loop.rate=1 kHz"]}).lab)
    rest = {"sample": "s", "recipe": {"name": "r.yaml", "files": {"r.yaml": "steps: [rest: 10 min]"}}}

    ask("post", "/samples", {"sample": "s", "cell": {"name": "nmc"}, "mass_g": 46.5})
    first, second = (ask("post", "/jobs", rest, 201)["id"] for _ in range(2))
    ask("post", "/jobs/{job}/move", {"position": 1}, job=second)
    assert (
        ask("post", "/channels/{channel}/load", {"sample": "s", "soc": "60%"}, channel="a")["job"] == second
    )
    until(lambda: ask("get", "/status")["channels"][0]["readings"])
    ask("post", "/channels/{channel}/unload", {}, 409, channel="a")
    ask("post", "/jobs/{job}/move", {"position": 0}, 400, job=first)
    ask("get", "/jobs/{job}", None, 404, job=99)
    assert ask("get", "/labs")["labs"][0]["is_online"]
    states = [
        ask("post", f"/jobs/{{job}}/{action}", {}, job=second)["state"]
        for action in ("pause", "continue", "cancel", "resume", "cancel")
    ]
    assert states == ["paused", "running", "cancelled", "running", "cancelled"]
    assert ask("get", "/jobs/{job}", job=first)["state"] == "queued"
    assert [job["id"] for job in ask("get", "/jobs")["jobs"]] == [second, first]
    assert [
        job["id"] for job in ask.http.get(f"/api/v1/jobs?before={second}&sample=s&most=").json["jobs"]
    ] == [first]
    ask("post", "/channels/{channel}/unload", {}, channel="a")
    for path in ("/samples", "/catalogue", "/access", "/labs/{lab}/status"):
        ask("get", path, lab="north")
    assert ask.used >= OPERATIONS.keys()
