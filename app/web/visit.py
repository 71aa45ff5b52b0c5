"""One request for a page: who asks, what was typed, and where the page's links lead."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from starlette.datastructures import URL

from app.jobs.pages import saved_forms
from app.jobs.service import Caller, Service
from app.web.forms import Form
from app.web.paging import Window, slug, window
from app.web.rendering import templates
from app.web.sessions import Session

# Proxies refuse an address of a few kilobytes.
LONGEST_ADDRESS = 2000
_TITLES = {403: "Refused", 404: "Not found", 409: "Not yet", 422: "That did not work", 429: "Too many jobs"}


@dataclass
class Visit:
    """One request for a page. `form` holds its query, or the body of a POST."""

    request: Request
    service: Service
    session: Session
    form: Form = field(default_factory=Form)
    signed_in: Caller | None = None

    @property
    def caller(self) -> Caller:
        assert self.signed_in is not None
        return self.signed_in

    @property
    def is_post(self) -> bool:
        return self.request.method == "POST"

    @cached_property
    def address(self) -> URL:
        """What shows this page again. A page that also answers a POST sets it."""
        return URL().replace(path=self.request.url.path, query=self.request.url.query)

    def asked(self, name: str) -> str:
        return self.request.query_params.get(name, "")

    def link(self, name: str, value: object = None) -> str:
        """This page's address with one parameter changed, or left out."""
        without = self.address.remove_query_params(name)
        query = "&".join(filter(None, (without.query, "" if value is None else urlencode({name: value}))))
        return str(without.replace(query=query))

    def window(self, label: str, entries: Sequence[Any]) -> Window:
        return window(entries, self.asked(f"find.{slug(label)}"), self.asked(f"page.{slug(label)}"))

    def save(self, content: Any) -> str:
        return saved_forms.save(self.caller, content)

    def short(self, address: str) -> str:
        """The address, or one that stands for it."""
        if len(address) <= LONGEST_ADDRESS:
            return address
        parts = urlsplit(address)
        return parts._replace(query=f"saved={self.save(parts.query)}").geturl()

    def recall(self) -> None:
        """Add to the form what was saved for it."""
        if self.is_post:
            self.form.complete(lambda id_: saved_forms.load(self.caller, id_))
        elif id_ := self.form.text("saved"):
            saved = parse_qsl(str(saved_forms.load(self.caller, id_)))
            self.form = Form([*saved, *self.request.query_params.multi_items()])

    def render(self, template: str, status: int = 200, **context: Any) -> Response:
        shared = {"visit": self, "form": self.form, "faults": self.form.faults_by_place()}
        page = templates.get_template(f"{template}.html").render(shared | context)
        return HTMLResponse(page.encode(errors="replace"), 422 if self.form.faults else status)

    def refusal(self, status: int, detail: str) -> Response:
        self.form = Form()
        return self.render(
            "refusal", status, title=_TITLES.get(status, HTTPStatus(status).phrase), detail=detail
        )
