import pytest

from tests.service_in_thread import service_in_thread
from tests.service_support import answers, connect, eventually


@pytest.fixture
def database(tmp_path):
    return f"sqlite:///{tmp_path}/ledger.db"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    database = f"sqlite:///{tmp_path_factory.mktemp('service')}/ledger.db"
    with service_in_thread(database) as service, connect(service.url) as client:
        eventually(lambda: answers(client))
        yield client
