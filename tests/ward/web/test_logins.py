"""A login ends when it should, for good, and takes the patients off the screen with it."""

import contextlib
import json
import os
import shutil
from pathlib import Path
from urllib.parse import urlencode

import pytest

from edge.config.page import Site
from edge.ward.web.logins import hashed, write_logins
from edge.ward.web.routes import Setting
from edge.ward.web.server import page_of
from tests.support.pages import see
from tests.ward.senders import Ward
from tests.ward.web.test_page import LISTEN, hear
from tests.ward.web.test_server import JSON, SILENCE, ask

PASSWORD = "long enough"
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@pytest.fixture
def named(tmp_path):
    write_logins(tmp_path / "logins", dict.fromkeys(["sam", "kim"], hashed(PASSWORD)))
    return Site(logins_file=tmp_path / "logins")


@pytest.fixture
def shared(tmp_path):
    (tmp_path / "password").write_text(PASSWORD)
    return Site(password_file=tmp_path / "password")


@pytest.fixture(params=["named", "shared"])
def site(request):
    return request.getfixturevalue(request.param)


@contextlib.contextmanager
def served(site, ward):
    """The history's thread never runs, so only what a request itself writes is on the disk."""
    with page_of(ward.board, ward.feed, site, Setting()) as (address, _):
        yield address


def log_in(address, name="sam", password=PASSWORD):
    response = ask(address, "/login", urlencode({"name": name, "password": password}), FORM)
    return response.status == 303 and {"Cookie": response.headers["Set-Cookie"].partition(";")[0]}


def admits(address, ticket):
    statuses = [
        ask(address, *asked, ticket | JSON).status
        for asked in (("/api/units", None), ("/api/beds/x", SILENCE))
    ]
    assert statuses in ([200, 404], [401, 401])
    return statuses[0] == 200


def test_a_logout_is_on_the_disk_when_it_is_answered_and_ends_no_other_login(site, tmp_path):
    with served(site, Ward(tmp_path / "state")) as address:
        first, second, staying = (log_in(address) for _ in range(3))
        ask(address, "/logout", "", first)
        # What a kill would leave.
        shutil.copytree(tmp_path / "state", tmp_path / "killed")
    with served(site, Ward(tmp_path / "killed")) as address:
        assert [admits(address, each) for each in (first, second, staying)] == [False, True, True]
        ask(address, "/logout", "", second)
        assert ask(address, "/logout", "", second).headers["Location"] == "/login"
    with served(site, Ward(tmp_path / "killed")) as address:
        assert [admits(address, each) for each in (first, second, staying)] == [False, False, True]


def test_with_no_state_directory_no_ticket_outlasts_a_restart(site):
    with served(site, Ward()) as address:
        ticket = log_in(address)
    with served(site, Ward()) as address:
        cookie = log_in(address)["Cookie"].partition("=")[0]
        assert not admits(address, {"Cookie": f"{cookie}={ticket['Cookie'].partition('=')[2]}"})


def test_a_change_to_the_logins_needs_no_restart(named, ward):
    with served(named, ward) as address:
        sam, kim = log_in(address), log_in(address, "kim")
        write_logins(named.logins_file, {"kim": hashed("another one")})
        assert not (admits(address, sam) or admits(address, kim) or log_in(address))
        kim = log_in(address, "kim", "another one")
        assert admits(address, kim)
        write_logins(named.logins_file, {})
        assert not (admits(address, kim) or log_in(address, "kim", "another one"))


def test_a_changed_password_needs_no_restart(shared, ward):
    with served(shared, ward) as address:
        old = log_in(address)
        shared.password_file.write_text("another one")
        assert not admits(address, old) and admits(address, log_in(address, password="another one"))


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("junk")])
def test_a_broken_file_lets_nobody_new_in_and_logs_nobody_out(site, ward, damage, caplog):
    with served(site, ward) as address:
        ticket = log_in(address)
        damage(site.logins_file or site.password_file)
        assert admits(address, ticket) and not admits(address, {}) and not log_in(address, password="junk")
        assert json.loads(ask(address, "/api/ward", headers=ticket).text)["logins_are_stale"]
    assert caplog.text.count("the logins stay as they were") == 1


def test_a_password_from_a_pipe_is_read_once(ward):
    reader, writer = os.pipe()
    with os.fdopen(writer, "w") as pipe:
        pipe.write(PASSWORD)
    with os.fdopen(reader), served(Site(password_file=Path(f"/dev/fd/{reader}")), ward) as address:
        assert not json.loads(ask(address, "/api/ward", headers=log_in(address)).text)["logins_are_stale"]


def type_login(page, name="sam", password=PASSWORD):
    page.fill("#name", name)
    page.fill("#password", password)
    with page.expect_navigation():
        page.press("#password", "Enter")


@pytest.fixture
def address(named, ward):
    unit = ward.sender("bed", stay="s")
    unit.state["label"] = "Mrs Private"
    unit.alert()
    unit.window()
    unit.obey("mark", text="Private dose")
    with served(named, ward) as address:
        yield address


def test_the_name_and_the_linked_bed_outlast_a_wrong_password_and_a_logout(page, address):
    page.goto(f"{address}#bed")
    type_login(page, name := '"><i>$name</i>', "wrong")
    see(page, ".failed", "Wrong name or password")
    assert (page.input_value("#name"), page.locator("i").count()) == (name, 0)
    type_login(page)
    see(page, "#bed-tile", "Mrs Private")
    page.click("#log-out button")
    type_login(page)
    see(page, "#bed-tile", "Mrs Private")


def test_a_removed_login_leaves_no_patient_on_a_screen_that_goes_on_sounding(page, address, named):
    page.add_init_script(LISTEN)
    page.goto(f"{address}#bed/sheet")
    type_login(page)
    see(page, "#sheet", "Private dose")
    page.click("#back")
    page.click("[data-opens=mark]")
    write_logins(named.logins_file, {"kim": hashed(PASSWORD)})
    see(page, "#banner", "No bed is being watched from here")
    assert not [words for words in ("Private", "Plateau", "<path", "<dialog") if words in page.content()]
    hear(page, "high")
    see(page, "#sound", "Sound is on")
    page.click("#log-in")
    type_login(page, "kim")
    see(page, "#bed-tile", "Mrs Private")


def test_a_page_that_is_left_holds_no_patient_until_the_server_has_admitted_it_again(page, address):
    page.goto(f"{address}#bed")
    type_login(page)
    see(page, "#bed-tile", "Mrs Private")
    # Playwright turns the Back button's cache off, so this is what would have gone into it.
    kept = page.evaluate("dispatchEvent(new Event('pagehide')), document.documentElement.outerHTML")
    assert "Private" not in kept and "Plateau" not in kept
    see(page, "#bed-tile", "Mrs Private")
