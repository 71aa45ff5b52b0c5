"""A browser's cookies, and the defence against forged requests.

The cookie holds a session's secret, never the key. The API never reads cookies.
"""

import hmac
import re
import secrets
from urllib.parse import urlsplit

from fastapi import Request, Response

from app.errors import Forbidden

_NONCE = re.compile(r"[0-9a-f]{32}")


class Session:
    def __init__(self, request: Request) -> None:
        self._headers = request.headers
        self._is_secure = request.url.scheme == "https" or request.headers.get("x-forwarded-proto") == "https"
        # Browsers let no other host set a `__Host-` cookie. They do share cookies between ports.
        self._prefix = "__Host-gridhull" if self._is_secure else f"gridhull-{request.url.port or 80}"
        self._changed: dict[str, str] = {}
        self.secret = request.cookies.get(f"{self._prefix}-session")
        if f"{self._prefix}-key" in request.cookies:
            self._changed["key"] = ""  # Release 1.0.0 kept the key itself there.
        self._nonce = request.cookies.get(f"{self._prefix}-nonce", "")
        if not _NONCE.fullmatch(self._nonce):
            self._nonce = self._changed["nonce"] = secrets.token_hex(16)

    @property
    def token(self) -> str:
        """What each form carries. Once signed in, it cannot be made without the session's secret."""
        return hmac.new((self.secret or "").encode(), self._nonce.encode(), "sha256").hexdigest()

    def sign_in(self, secret: str) -> None:
        self._changed["session"] = secret

    def sign_out(self) -> None:
        self._changed["session"] = ""

    def refuse_other_sites(self) -> None:
        headers = self._headers
        if (site := headers.get("sec-fetch-site")) is not None:
            is_own = site in ("same-origin", "none")
        else:
            origin = headers.get("origin")
            is_own = origin is None or origin.partition("://")[2] == headers.get("host")
        if not is_own:
            raise Forbidden("This form was sent from another site, so nothing was done.")

    def check_token(self, token: str) -> None:
        if not hmac.compare_digest(token.encode(errors="replace"), self.token.encode()):
            raise Forbidden("This form is out of date, so nothing was done. Reload it and try again.")

    def save(self, response: Response) -> None:
        for name, value in self._changed.items():
            response.set_cookie(
                f"{self._prefix}-{name}",
                value,
                max_age=None if value else 0,
                secure=self._is_secure,
                httponly=True,
                samesite="lax",
            )


def local_path(target: str) -> str:
    """`target` if it stays on this site, else the home page."""
    is_plain = re.fullmatch(r"/(?!/)[\x21-\x5b\x5d-\x7e]*", target)
    return target if is_plain and not urlsplit(target).netloc else "/"
