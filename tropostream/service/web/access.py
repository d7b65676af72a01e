"""Who may read what over HTTP, and what a browser may do with it."""

import hashlib
import hmac
from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from tropostream.settings.service import HttpSettings

_COOKIE_S = 365 * 86_400
_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="tropostream"'}
_HEADERS = {
    # The hash is that of the empty style element which plotly fills through the CSSOM.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}


def guard(application: web.Application, settings: HttpSettings, page: str) -> None:
    """Without a token, `page` is still sent for `/`, with status 401, so that it can ask for one."""

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    application.on_response_prepare.append(add_headers)
    token = settings.read_token()
    if settings.allowed_hosts or (settings.is_loopback and not token):
        application.middlewares.append(_host_check(settings))
    if token:
        application.middlewares.append(_token_check(token, page))


def _host_check(settings: HttpSettings) -> Middleware:
    """Another site can point its own name at this address (DNS rebinding), but the Host gives it away."""
    names = {name.lower() for name in ("localhost", settings.address[0], *settings.allowed_hosts)}

    def is_ours(host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in names or bool(ip_address(name))
        except ValueError:
            return False

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path == "/healthz" or is_ours(request.headers.get("Host", "localhost")):
            return await handler(request)
        return web.json_response({"error": "this host name is not in http.allowed_hosts"}, status=403)

    return check


def _token_check(token: str, page: str) -> Middleware:
    # Cookies are shared between a host's ports, so this one is not the token, and daemons differ in its name.
    proof = hmac.new(token.encode(), b"session", hashlib.sha256).hexdigest()
    cookie = f"tropostream_{hashlib.sha256(proof.encode()).hexdigest()[:8]}"

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        has_token = scheme.lower() == "bearer" and _same(offered.strip(), token)
        if has_token and (request.method, request.path) == ("POST", "/api/v1/session"):
            response = web.Response(status=204)
            is_https = request.headers.get("X-Forwarded-Proto") == "https"
            response.set_cookie(
                cookie, proof, max_age=_COOKIE_S, httponly=True, samesite="Lax", secure=is_https
            )
            return response
        is_open = request.path == "/healthz" or request.match_info.route.name == "asset"
        if is_open or has_token or _same(request.cookies.get(cookie, ""), proof):
            return await handler(request)
        if request.path == "/":
            return web.Response(text=page, content_type="text/html", status=401, headers=_CHALLENGE)
        return web.json_response({"error": "the token is missing or wrong"}, status=401, headers=_CHALLENGE)

    return check


def _same(offered: str, secret: str) -> bool:
    return offered.isascii() and hmac.compare_digest(offered, secret)
