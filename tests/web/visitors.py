"""A browser without scripts: it keeps cookies, and sends a form with what the page filled in."""

import secrets
from contextlib import contextmanager
from functools import cached_property
from html.parser import HTMLParser

import httpx


class Html(HTMLParser):
    """A page's words, links, forms, and the fields that are marked as wrong."""

    def __init__(self, response):
        super().__init__()
        self.status, self.path, self.source = response.status_code, response.url.path, response.text
        self.address = str(response.url)
        self.links, self.forms, self.invalid, self._words = [], {}, [], []
        self._fields, self._select, self._hidden = {}, None, 0
        self._area = None
        self.feed(response.text)
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attributes):
        attrs = dict(attributes)
        self._hidden += tag in ("template", "script")
        if self._hidden:
            return
        if "aria-invalid" in attrs:
            self.invalid.append((attrs["name"], len(self._fields.get(attrs["name"], []))))
        if tag in ("td", "th", "dt", "dd", "p"):
            self._words.append(" ")
        elif tag == "a":
            self.links.append(attrs["href"])
        elif tag == "form":
            self._fields = self.forms[attrs.get("action")] = {}
        elif tag == "textarea":
            self._area = self._fields[attrs["name"]] = [""]
        elif tag == "select":
            self._select = self._fields.setdefault(attrs["name"], [])
            self._select.append(None)
        elif tag == "option" and self._select and (self._select[-1] is None or "selected" in attrs):
            self._select[-1] = attrs["value"]
        elif tag == "input" and (attrs.get("type") not in ("checkbox", "file") or "checked" in attrs):
            self._fields.setdefault(attrs["name"], []).append(attrs.get("value", ""))

    def handle_endtag(self, tag):
        self._hidden -= tag in ("template", "script")
        if tag in ("select", "textarea"):
            self._select = self._area = None

    def handle_data(self, data):
        if self._area:
            self._area[0] += data
        elif not self._hidden:
            self._words.append(data)

    @property
    def id(self):
        return self.path.rpartition("/")[2]


class Visitor:
    """`api` is a client of the same organisation."""

    def __init__(self, http, api, organisation):
        self.http, self.api, self.organisation = http, api, organisation
        self.key = api.headers["Authorization"].removeprefix("Bearer ")

    @cached_property
    def token(self):
        return next(form["token"][0] for form in self.get("/").forms.values() if "token" in form)

    def get(self, path, **query):
        return Html(self.http.get(path, params=query or None))

    def post(self, path, fields=(), files=None):
        uploads = [("files", entry) for entry in files.items()] if files else None
        return Html(self.http.post(path, data={"token": self.token, **dict(fields)}, files=uploads))

    def submit(self, page, action, changes=()):
        return Html(self.http.post(action, data=page.forms[action] | dict(changes)))

    def settled(self, page):
        """The page once every job has ended."""
        for collection in ("projections", "coordinations", "dispatches", "schedules", "batches"):
            for job in self.api.get(f"/v1/{collection}").json()["items"]:
                if job["finished_at"] is None:
                    self.api.get(f"/v1/{collection}/{job['id']}", params={"wait": 120})
        return self.get(page.address)

    def add_model(self, document):
        return self.api.post("/v1/models", json=document).raise_for_status().json()["id"]

    def document(self, model_id):
        return self.api.get(f"/v1/models/{model_id}").json()["document"]

    def job(self, collection, request):
        job = self.api.post(f"/v1/{collection}", params={"wait": 120}, json=request).raise_for_status().json()
        assert job["status"] == "succeeded", job
        return job

    def project(self, document, **options):
        return self.job("projections", {"model_id": self.add_model(document), **options})


@contextmanager
def visitor_of(deployment, signed_in=True):
    organisation = f"org-{secrets.token_hex(4)}"
    options = {"follow_redirects": True, "trust_env": False, "verify": False, "timeout": 120}
    with (
        deployment.client(organisation) as api,
        httpx.Client(base_url=deployment.url, headers={"Accept": "text/html"}, **options) as http,
    ):
        visitor = Visitor(http, api, organisation)
        if signed_in:
            assert visitor.submit(visitor.get("/"), "/sign-in", {"key": visitor.key}).path == "/"
        yield visitor
