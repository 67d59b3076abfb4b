"""Real `dask scheduler` and `dask worker` processes, some of which are killed."""

import json
import re
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme

from shared.errors import UnmeetableTermsError
from shared.terms import Terms
from supplier_service import planning
from supplier_service.execution import cluster
from supplier_service.execution.backend import Job, Place
from supplier_service.plant.book import Book
from supplier_service.plant.file import load_plant
from tests.service_in_thread import service_in_thread
from tests.service_support import (
    BASELINE,
    PLANT,
    SMOOTHER,
    answers,
    connect,
    eventually,
    log_lines,
    refusal,
    scheduler,
    with_levels,
    worker,
    write_catalogue,
)
from tests.support import ROOT, free_port, run, serving

UNAVAILABLE = (503, "unavailable")


@pytest.fixture
def address():
    return f"tcp://127.0.0.1:{free_port()}"


def here(terms):
    return planning.gradient(load_plant(PLANT), Terms(**terms)).model_dump(mode="json")


def test_dask_is_handed_nothing_that_it_would_log():
    terms = Terms(**with_levels(9, 9, 9)).kind
    job = Job(("cost",), Place(Book.alone(load_plant(PLANT), terms), 0), terms, terms)
    assert isinstance(cluster._attempt(job), UnmeetableTermsError)
    assert repr(job) == "Job(quantities=('cost',))"


@pytest.mark.slow
def test_a_cluster_answers_like_one_process_until_it_has_no_worker(address, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_NO_WORKER_SECONDS", 1)
    database, backend = f"sqlite:///{tmp_path}/ledger.db", cluster.Cluster(address)
    with (
        scheduler(address),
        worker(address) as only,
        service_in_thread(database, backend=backend) as service,
        connect(service.url) as client,
    ):
        eventually(lambda: answers(client))
        assert client.post("/gradient", json=BASELINE).json() == here(BASELINE)
        only.kill()
        assert refusal(client.post("/gradient", json=SMOOTHER)) == UNAVAILABLE
        assert refusal(client.get("/health")) == UNAVAILABLE


@pytest.mark.slow
def test_a_paused_worker_loses_its_solves_and_comes_back(address, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_STALLED_SECONDS", 2)
    database, backend = f"sqlite:///{tmp_path}/ledger.db", cluster.Cluster(address)
    questions = [with_levels(2.0, 4.0 + number, 0.5) for number in range(4)]
    with (
        scheduler(address),
        worker(address) as first,
        worker(address) as second,
        service_in_thread(database, backend=backend) as service,
        connect(service.url) as client,
        ThreadPoolExecutor(4) as pool,
    ):
        eventually(lambda: backend.places == 4 and answers(client))
        first.send_signal(signal.SIGSTOP)
        # Four at once, so that the scheduler gives some to each worker.
        replies = pool.map(lambda terms: client.post("/gradient", json=terms).json(), questions)
        assert list(replies) == [here(terms) for terms in questions]
        second.send_signal(signal.SIGSTOP)
        eventually(lambda: answers(client, 503), 30)
        first.send_signal(signal.SIGCONT)
        eventually(lambda: answers(client), 30)
        assert client.post("/gradient", json=SMOOTHER).json() == here(SMOOTHER)


@pytest.mark.slow
def test_a_lost_scheduler_gives_503_until_it_returns(address):
    with (
        scheduler(address) as first,
        worker(address) as lost,
        serving(PLANT, "--scheduler", address) as server,
        connect(server.url) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        lost.kill()
        in_hand = pool.submit(client.post, "/gradient", json=BASELINE)
        eventually(lambda: answers(client, 503))
        first.kill()
        for reply in (in_hand.result(), client.post("/gradient", json=SMOOTHER)):
            assert (refusal(reply), reply.headers["Retry-After"]) == (UNAVAILABLE, "1")
        with scheduler(address), worker(address):
            eventually(lambda: answers(client))
            assert client.post("/gradient", json=BASELINE).json() == here(BASELINE)
        server.terminate()
        assert server.wait(60) == 0
        assert log_lines(server)[-1]["event"] == "stopped"


@pytest.mark.slow
def test_the_guides_settings_put_the_cluster_behind_tls(tmp_path, monkeypatch):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    issued = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    issued.write_to_path(tmp_path / "certificate-and-key.pem")
    guide = (ROOT / "docs/guides/cluster.md").read_text()
    for name, value in re.findall(r"^(DASK_\w+)=(.*)$", guide, re.MULTILINE):
        monkeypatch.setenv(name, str(tmp_path / value) if value.endswith(".pem") else value)
    address = f"tls://127.0.0.1:{free_port()}"
    with (
        scheduler(address),
        worker(address),
        serving(PLANT, "--scheduler", address) as server,
        connect(server.url) as client,
    ):
        assert client.post("/gradient", json=BASELINE).json() == here(BASELINE)


@pytest.mark.slow
def test_a_catalogue_gets_the_same_terms_though_a_worker_is_killed(address, tmp_path):
    plants, buyers = write_catalogue(tmp_path, 12)
    (plants / "p5.toml").write_text('[[stages]]\nname = "press"\nholding_cost = 1\ncapacity = 1\n')

    def negotiate(server, folder):
        result = run("buyer-agent", "negotiate", folder, "--supplier", server.url, "--json")
        products = json.loads(result.stdout)["products"]
        return {name: product.get("terms") for name, product in products.items()}, products

    again = shutil.copytree(buyers, tmp_path / "again")  # A run would resume in the same folder.
    with serving(plants) as server:
        expected, _ = negotiate(server, buyers)
        requests = len(log_lines(server))
    with (
        scheduler(address),
        worker(address),
        worker(address) as doomed,
        serving(plants, "--scheduler", address) as server,
        ThreadPoolExecutor(1) as pool,
    ):
        eventually(lambda: "Registered to" in doomed.log.read_text())
        running = pool.submit(negotiate, server, again)
        eventually(lambda: len(log_lines(server)) > requests / 2)
        doomed.kill()
        assert not running.done()
        terms, products = running.result()
        assert not any(line.get("status") == 503 for line in log_lines(server))
    assert len(terms) == 12
    assert terms == expected
    assert [name for name, product in products.items() if "error" in product] == ["p5"]
