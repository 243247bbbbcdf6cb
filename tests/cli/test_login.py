import json
import subprocess
import sys
from urllib.parse import urlencode

from edge.config.broker import MqttConfig
from edge.config.page import Site
from edge.ward.web.logins import matches, read_logins
from edge.ward.web.server import serving
from tests.ward.web.test_server import ask

FORM = {"Content-Type": "application/x-www-form-urlencoded"}
SAMPLE = (
    "sam:scrypt1:da1f8f1f343bc08a43484acc4242596c:"
    "482f40cbef0b62c5842a82913e38c690c0441ca3083fbcb6b863d6dd70d51f19"
)


def login(file, *arguments, password=""):
    command = [sys.executable, "-m", "edge.cli", "login", *arguments, "--logins-file", file]
    done = subprocess.run(command, input=password, capture_output=True, text=True)
    return done.returncode, done.stderr


def log_in(address, name, password):
    response = ask(address, "/login", urlencode({"name": name, "password": password}), FORM)
    return response.status == 303 and {"Cookie": response.headers["Set-Cookie"].partition(";")[0]}


def user(address, ticket):
    response = ask(address, "/api/ward", headers=ticket)
    return json.loads(response.text)["user"] if response.status == 200 else None


def test_a_login_outlasts_a_restart_until_it_is_removed_or_logged_out(broker, tmp_path):
    file, mqtt = tmp_path / "logins", MqttConfig(url=broker.url)
    for name in ("Zoë Day", "sam"):
        assert login(file, name, password=f"secret of {name}\r\n")[0] == 0
    assert "secret" not in file.read_text() and file.stat().st_mode & 0o077 == 0
    with serving(mqtt, Site(logins_file=file), state_dir=tmp_path) as address:
        assert not log_in(address, "sam", "secret of Zoë Day")
        assert not log_in(address, "nobody", "secret of Zoë Day")
        zoe, sam = log_in(address, "zoë day", "secret of Zoë Day"), log_in(address, "sam", "secret of sam")
        assert (
            user(address, {"Cookie": sam["Cookie"].replace(b"sam".hex(), "Zoë Day".encode().hex())}) is None
        )
    assert login(file, "SAM", "--remove")[0] == 0
    with serving(mqtt, Site(logins_file=file), state_dir=tmp_path) as address:
        assert (user(address, zoe), user(address, sam)) == ("Zoë Day", None)
        ask(address, "/logout", "", zoe)
        assert user(address, zoe) is None


def test_bad_input_names_its_cure_and_changes_nothing(tmp_path):
    (file := tmp_path / "logins").write_text("a password\n")
    for arguments, cure in ((["a:b"], "no colon"), (["sam"], "line 1")):
        status, errors = login(file, *arguments, password="long enough")
        assert status == 2 and cure in errors
    assert "8 characters" in login(tmp_path / "new", "sam", password="short")[1]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a password\n"]


def test_the_first_format_is_read_however_an_editor_saved_it(tmp_path):
    (file := tmp_path / "logins").write_text(f"{SAMPLE}\r\n\r\n", "utf-16")
    assert matches("long enough", read_logins(file)["sam"])
