"""Who may use the server.

Without a token it listens on loopback and answers only to loopback names, so a web page can't
reach it by pointing a name of its own at 127.0.0.1. With a token, programs send it in a header and
browsers trade it for a cookie. Either way, a page from another origin can't post.
A second token may be given out that can only read.
"""

import base64
import hmac
import html
import ipaddress
import re
import time
from urllib.parse import parse_qs, urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from heliowatch.errors import InputError
from heliowatch.web.replies import refusal

OPEN_PATHS = ("/healthz", "/readyz")
COOKIE = "heliowatch"
SIGNED_IN_FOR = 30 * 86400
READ_ONLY = web.RequestKey("read_only", bool)  # set on a request that came with the second token
MAX_FORM = 16_384  # bytes
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
_FORM = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in · Heliowatch</title><link rel="icon" href="data:,">
<style>
:root {{ color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }}
form {{ display: grid; gap: .6rem; max-width: 21rem; margin: 18vh auto 0; padding: 0 1rem }}
h1, p {{ margin: 0 }} small {{ opacity: .75 }} [role=alert] {{ color: #d55e00; font-weight: 600 }}
input, button {{ font: inherit; padding: .5rem .7rem; border: 1px solid #8a8f98; border-radius: 6px }}
button {{ background: #0072b2; border-color: #0072b2; color: white; cursor: pointer }}
</style>
<form method="post" action="/login">
<h1>Heliowatch</h1>
<label for="token">Access token</label>
<input id="token" name="token" type="password" autocomplete="current-password" required autofocus>
<input type="hidden" name="next" value="{destination}">
{complaint}<button>Sign in</button>
<small>It is the service's HELIOWATCH_TOKEN, or its HELIOWATCH_READ_TOKEN, which can only read.</small>
</form></html>
"""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_binding(host: str, token: str | None, read_token: str | None = None) -> None:
    """Raises InputError for an address that others could reach without a token, or a token no header can carry."""
    if not token and not is_loopback(host):
        raise InputError(f"listening on {host!r} lets others in; set HELIOWATCH_TOKEN to a long random secret")
    for name, secret in (("HELIOWATCH_TOKEN", token), ("HELIOWATCH_READ_TOKEN", read_token)):
        if secret and not re.fullmatch(r"[!-~]+", secret):
            raise InputError(f"{name} may hold only ASCII letters, digits and punctuation, without spaces")
    if read_token and token in (None, read_token):
        raise InputError("HELIOWATCH_READ_TOKEN needs a HELIOWATCH_TOKEN that differs from it, or anyone could write")


def guard(token: str | None, public_url: str | None = None, read_token: str | None = None) -> Middleware:
    """The middleware. It answers /login and /logout itself. `public_url` is a further name and origin to accept."""
    public = urlsplit(public_url or "")
    sign_in = _SignIn(token, read_token, public.scheme == "https") if token else None

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in OPEN_PATHS:
            return await handler(request)
        name = _host_name(request.headers.get("Host", "localhost"))
        if not sign_in and not is_loopback(name) and name != public.hostname:
            advice = "use 127.0.0.1 or localhost, or set HELIOWATCH_TOKEN"
            return refusal(403, "forbidden", f"this server does not answer to the name {name[:100]!r}; {advice}")
        if request.method not in _SAFE_METHODS and _is_foreign(request, public.netloc):
            return refusal(403, "forbidden", "a page from another origin can't post here")
        return await (sign_in.admit(request, handler) if sign_in else handler(request))

    return check


def _host_name(header: str) -> str:
    match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([^:]*))(?::\d*)?", header.lower())
    return (match[1] or match[2]) if match else header


def _is_foreign(request: web.Request, public_host: str) -> bool:
    """Browsers say where a request comes from, in headers that a page can't set. Other programs send neither."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    if (origin := request.headers.get("Origin")) is None:
        return False
    own = {request.headers.get("Host", "").lower(), public_host.lower()} - {""}
    return origin.lower().partition("://")[2] not in own


class _SignIn:
    """A cookie holds its own expiry, signed with the token: it outlives a restart, but not a change of token."""

    def __init__(self, token: str, read_token: str | None, secure: bool) -> None:
        self._token, self._tokens, self._secure = token, [token, *filter(None, [read_token])], secure

    async def admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path == "/login":
            return await self._log_in(request) if request.method == "POST" else _form("/", 200)
        if request.path == "/logout" and request.method == "POST":
            response = web.Response(status=303, headers={"Location": "/login"})
            response.del_cookie(COOKIE)
            return response
        presented, cookie = _presented(request), request.cookies.get(COOKIE, "")
        if token := next((one for one in self._tokens if _same(presented, one) or _honours(cookie, one)), None):
            request[READ_ONLY] = token != self._token
            if request[READ_ONLY] and request.method not in _SAFE_METHODS:
                return refusal(403, "forbidden", "this token can only read; writing needs HELIOWATCH_TOKEN")
            return await handler(request)
        if request.method == "GET" and "text/html" in request.headers.get("Accept", ""):
            return _form(request.raw_path, 401)
        advice = "send the token as `Authorization: Bearer <token>`"
        return refusal(401, "unauthorized", advice, {"WWW-Authenticate": "Bearer"})

    async def _log_in(self, request: web.Request) -> web.Response:
        plain = (request.content_length or MAX_FORM) < MAX_FORM and "Content-Encoding" not in request.headers
        fields = parse_qs((await request.read()).decode(errors="replace")) if plain else {}
        destination = fields.get("next", ["/"])[0]
        if not re.fullmatch(r"/(?![/\\])[!-~]*", destination):  # a path here, never another site
            destination = "/"
        given = fields.get("token", [""])[0].strip()
        if not (token := next((one for one in self._tokens if _same(given, one)), None)):
            return _form(destination, 401, '<p role="alert">That is not the token.</p>')
        response = web.Response(status=303, headers={"Location": destination})
        secure = self._secure or request.headers.get("X-Forwarded-Proto") == "https"
        value = _cookie(int(time.time()) + SIGNED_IN_FOR, token)
        response.set_cookie(COOKIE, value, max_age=SIGNED_IN_FOR, httponly=True, samesite="Lax", secure=secure)
        return response


def _cookie(expiry: int, token: str) -> str:
    return f"{expiry}.{hmac.new(token.encode(), b'signed in until %d' % expiry, 'sha256').hexdigest()}"


def _honours(cookie: str, token: str) -> bool:
    match = re.match(r"[0-9]{1,12}", cookie)
    return match is not None and int(match[0]) > time.time() and _same(cookie, _cookie(int(match[0]), token))


def _presented(request: web.Request) -> str:
    """The token after `Bearer`, after InfluxDB's `Token`, or as the password of `Basic`."""
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(value).decode().partition(":")[2]
        except ValueError:
            return ""
    return value.strip() if scheme.lower() in ("bearer", "token") else ""


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _form(destination: str, status: int, complaint: str = "") -> web.Response:
    page = _FORM.format(destination=html.escape(destination), complaint=complaint)
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return web.Response(body=page.encode(errors="replace"), status=status, headers=headers, content_type="text/html")
