import logging
import socket

import pytest
from pydantic import ValidationError

from tests.service.web.site import serving
from tropostream.records.errors import ConfigError
from tropostream.settings.service import HttpSettings

TOKEN = "correct-horse-battery"
GUARDED = ("/", "/metrics", "/readyz", "/api/v1/status", "/api/v1/stations")


@pytest.mark.parametrize("listen", ["0.0.0.0:80", "[::]:80", "192.0.2.1:80", "wall.example:80"])
def test_off_loopback_needs_a_token_or_a_waiver(listen):
    with pytest.raises(ValidationError, match="allow_unauthenticated"):
        HttpSettings(listen=listen)
    assert HttpSettings(listen=listen, token=TOKEN).read_token() == TOKEN
    assert HttpSettings(listen=listen, allow_unauthenticated=True).read_token() is None


def test_an_empty_token_file_is_an_error(tmp_path):
    (tmp_path / "token").write_text("\n")
    with pytest.raises(ConfigError, match="token_file"):
        HttpSettings(token_file=tmp_path / "token").read_token()


def test_the_token_or_its_cookie_opens_everything(tmp_path):
    with serving(tmp_path, token=TOKEN) as site:

        def statuses(**headers):
            return {site.fetch(path, **headers)[0] for path in GUARDED}

        assert statuses() == statuses(Authorization="Bearer wrong-é") == {401}
        assert site.fetch("/api/v1/events")[0] == site.fetch("/api/v1/session", "POST")[0] == 401
        assert site.fetch("/healthz")[0] == 200
        cookie = site.fetch("/api/v1/session", "POST", Authorization=f"Bearer {TOKEN}")[1]["Set-Cookie"]
        assert "HttpOnly" in cookie
        assert TOKEN not in cookie
        assert statuses(Authorization=f"Bearer {TOKEN}") == statuses(Cookie=cookie.split(";")[0]) == {200}


def test_a_malformed_header_does_not_put_the_token_in_the_log(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    with serving(tmp_path, token=TOKEN) as site:
        port = int(site.url.rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port)) as client:
            client.sendall(f"GET / HTTP/1.1\r\nAuthorization : Bearer {TOKEN}\r\n\r\n".encode())
            assert b" 400 " in client.recv(100)
    assert TOKEN not in caplog.text


def test_without_a_token_only_our_own_names_are_answered(tmp_path):
    with serving(tmp_path, allowed_hosts=["Wall.example"]) as site:
        hosts = ("localhost:1", "[::1]:1", "wall.example", "other.example", "127.0.0.1.example", "[")
        assert [site.fetch("/api/v1/status", Host=host)[0] for host in hosts] == [200] * 3 + [403] * 3
    with serving(tmp_path) as site:
        assert site.fetch("/", Host="wall.example")[0] == 403
        assert "default-src 'none'" in site.fetch("/")[1]["Content-Security-Policy"]
        assert site.fetch("/static/..%2Fhttp.py")[0] == 404
