import contextlib
import http.client
import json
import socket
import ssl
import subprocess
from urllib.parse import urlencode, urlsplit

import pytest

from edge.config.page import Site
from edge.errors import InputError
from edge.ward.web import routes
from edge.ward.web.access import Login
from edge.ward.web.server import serving
from tests.support.brokers import require
from tests.support.units import wait_until
from tests.ward.senders import Sender, publishing

JSON = {"Content-Type": "application/json"}
SILENCE = json.dumps({"type": "silence", "seconds": 60})
PASSWORD = "pass wörd 1"


def ask(address, path, body=None, headers=None, tls=None):
    host = urlsplit(address).netloc
    client = http.client.HTTPSConnection(host, context=tls) if tls else http.client.HTTPConnection(host)
    with contextlib.closing(client):
        client.request("GET" if body is None else "POST", path, body, headers or {})
        response = client.getresponse()
        response.text = response.read().decode()
        return response


def log_in(address, password, tls=None):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    return ask(address, "/login", urlencode({"password": password}), form, tls)


@pytest.fixture
def address(mqtt, broker):
    """Has one bed, which answers no command."""
    with serving(mqtt, Site()) as served, publishing(broker) as publish:
        Sender(publish).window()
        wait_until(lambda: ask(served, "/api/beds/bed-1").status == 200)
        yield served


@pytest.fixture
def password_file(tmp_path):
    (path := tmp_path / "password").write_text(f"{PASSWORD}\r\n", "utf-16")
    return path


def test_other_sites_can_neither_command_nor_read(address):
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
    ):
        assert ask(address, "/api/beds/bed-1", SILENCE, JSON | headers).status == 403
        assert ask(address, "/api/ward", headers=headers).status == 403
    assert ask(address, "/api/beds/bed-1", SILENCE, {"Content-Type": "text/plain"}).status == 415
    link = ask(address, "/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})
    assert link.status == 200
    assert "frame-ancestors 'none'" in link.headers["Content-Security-Policy"]


def test_only_the_page_s_own_commands_and_files_pass(address):
    for body in (
        '{"type": "reboot"}',
        '{"type": "standby"}',
        '{"type": "cuff", "mean_mmhg": 900}',
        "[",
        b"\xff",
    ):
        response = ask(address, "/api/beds/bed-1", body, JSON)
        assert (response.status, json.loads(response.text)["ok"]) == (400, False)
    assert ask(address, "/api/beds/%23", SILENCE, JSON).status == 404
    assert ask(address, "/static/..%2Faccess.py").status == 404


def test_a_command_that_no_unit_answers_is_not_said_to_be_done(address, monkeypatch):
    monkeypatch.setattr(routes, "ANSWER_S", 0.1)
    answer = json.loads(ask(address, "/api/beds/bed-1", SILENCE, JSON).text)
    assert not answer["ok"]
    assert "Check at the bedside" in answer["text"]


def test_nothing_is_served_without_the_login(mqtt, password_file):
    with serving(mqtt, Site(password_file=password_file)) as address:
        assert ask(address, "/").headers["Location"] == "/login"
        assert ask(address, "/api/ward").status == 401
        assert ask(address, "/api/beds/bed-1", SILENCE, JSON).status == 401
        assert log_in(address, "wrong").status == 401
        ticket = log_in(address, PASSWORD).headers["Set-Cookie"].partition(";")[0]
        assert ask(address, "/api/ward", headers={"Cookie": ticket}).status == 200
        assert ask(address, "/api/ward", headers={"Cookie": ticket.replace("=", "=9")}).status == 401


def test_wrong_guesses_make_one_address_wait(ward):
    now = [0.0]
    login = Login(lambda: {"": PASSWORD}, ward.history, named=False, clock=lambda: now[0])
    for _ in range(3):
        assert login.guess("a", "wrong") is None
    assert login.guess("a", PASSWORD) is None
    assert login.guess("b", PASSWORD) == ""
    now[0] += login.wait_s("a")
    assert login.guess("a", PASSWORD) == ""


def test_with_a_certificate_the_ticket_travels_only_over_tls(mqtt, password_file, tmp_path):
    require("openssl")
    command = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=ward -keyout key -out cert"
    command += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    site = Site(password_file=password_file, cert_file=tmp_path / "cert", key_file=tmp_path / "key")
    with serving(mqtt, site) as address:
        tls = ssl.create_default_context(cafile=site.cert_file)
        assert "Secure" in log_in(address, PASSWORD, tls).headers["Set-Cookie"]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "ward.example"])
def test_off_loopback_a_login_and_tls_are_demanded_before_anything_listens(host, password_file):
    with pytest.raises(ValueError, match="--password-file"):
        Site(host=host, allow_plaintext=True)
    with pytest.raises(ValueError, match="--cert-file"):
        Site(host=host, password_file=password_file)


def test_bad_options_name_their_cure(mqtt, tmp_path):
    (short := tmp_path / "short").write_text("abc")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for site, cure in (
            (Site(port=taken.getsockname()[1]), "choose another --port"),
            (Site(password_file=short), "8 characters"),
            (Site(cert_file=short), "PEM"),
        ):
            with pytest.raises(InputError, match=cure), serving(mqtt, site):
                pass
