"""Scripts, styles and the icon, all from installed files."""

import gzip
from dataclasses import dataclass
from functools import cache, cached_property
from hashlib import sha256
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Request, Response

_SCRIPT, _STYLE = "text/javascript; charset=utf-8", "text/css; charset=utf-8"
_SOURCES = {
    "plotly.js": ("plotly", "package_data/plotly.min.js", _SCRIPT),
    "draw.js": ("gridhull.figures", "draw.js", _SCRIPT),
    "pages.js": ("app.web", "static/pages.js", _SCRIPT),
    "rows.js": ("app.web", "static/rows.js", _SCRIPT),
    "pages.css": ("app.web", "static/pages.css", _STYLE),
    "icon.svg": ("app.web", "static/icon.svg", "image/svg+xml"),
}

router = APIRouter(include_in_schema=False)


@dataclass(frozen=True)
class _Asset:
    content: bytes
    media_type: str

    @cached_property
    def digest(self) -> str:
        return sha256(self.content).hexdigest()[:12]

    @cached_property
    def packed(self) -> bytes:
        return gzip.compress(self.content, 4)


@cache
def _load(name: str) -> _Asset:
    package, path, media_type = _SOURCES[name]
    return _Asset(files(package).joinpath(path).read_bytes(), media_type)


def asset_url(name: str) -> str:
    """It changes with the content, so browsers can keep the file for good."""
    return f"/static/{name}?v={_load(name).digest}"


@router.get("/static/{name}")
def static_file(request: Request, name: str) -> Response:
    if name not in _SOURCES:
        raise HTTPException(404)
    asset = _load(name)
    headers = {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(asset.packed, 200, headers | {"Content-Encoding": "gzip"}, asset.media_type)
    return Response(asset.content, 200, headers, asset.media_type)
