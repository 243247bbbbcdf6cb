import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.support.brokers", "tests.support.browsers"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_collection_modifyitems(items):
    """The browser's tests are the longest. Begun last, they would leave the other workers idle."""
    items.sort(key=lambda item: "browser" not in item.fixturenames)


def pytest_collection_finish():
    """Spares the collector from walking every imported library again and again."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def runtime_directory(tmp_path_factory):
    """As systemd gives a unit. Without one, each test's unit would leave a file in /dev/shm."""
    os.environ["RUNTIME_DIRECTORY"] = str(tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="session")
def shared():
    """Gives a folder of public data by name. They lie beside the checkout."""

    def folder(name):
        if not (SHARED / name).is_dir():
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no public data in {SHARED / name}")
        return SHARED / name

    return folder


@pytest.fixture(scope="session")
def recordings(shared):
    return shared("recordings")
