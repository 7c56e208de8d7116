"""Servers that differ from Amazon's, and credentials that are refused. Every server here is on loopback."""

import json
import logging
import threading
from contextlib import contextmanager

import fsspec
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

from crowdsweep.ensemble.backends import bucket
from crowdsweep.ensemble.backends.providers import PROVIDERS
from crowdsweep.ensemble.backends.registry import backend_at, claim_lease

# botocore's choice of a checksum depends on HTTPS, and our certificate is signed by nobody.
pytestmark = pytest.mark.filterwarnings("ignore:Unverified HTTPS request")


@contextmanager
def serving(application, **options):
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, application, threaded=True, **options)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield f"127.0.0.1:{server.port}"
    finally:
        server.shutdown()
        server.server_close()


@pytest.fixture(autouse=True)
def no_cloud(monkeypatch):
    """No client looks for credentials at a cloud's metadata address, or keeps the settings of another test."""
    settings = {"AWS_EC2_METADATA_DISABLED": "true", "NO_GCE_CHECK": "true", "AWS_DEFAULT_REGION": "us-east-1"}
    for name, value in (settings | {"AWS_ACCESS_KEY_ID": "tester", "AWS_SECRET_ACCESS_KEY": "secret"}).items():
        monkeypatch.setenv(name, value)
    for provider in PROVIDERS.values():
        provider.connect.cache_clear()
    yield
    for provider in PROVIDERS.values():
        provider.connect.cache_clear()


def older_s3():
    """It refuses a chunked upload as older Ceph does, and a conditional one as Backblaze B2 does."""
    moto = DomainDispatcherApplication(create_backend_app)

    @Request.application
    def answer(request):
        if "aws-chunked" in request.headers.get("Content-Encoding", ""):
            return Response("<Error><Code>MissingContentLength</Code></Error>", 411)
        if "If-None-Match" in request.headers:
            return Response("<Error><Code>NotImplemented</Code></Error>", 501)
        return Response.from_app(moto, request.environ, buffered=True)

    return answer


def test_a_server_without_chunked_or_conditional_uploads_has_one_writer_at_a_time(monkeypatch):
    monkeypatch.setattr(bucket, "SETTLING_SECONDS", 0)
    monkeypatch.setitem(fsspec.config.conf, "s3", {"client_kwargs": {"verify": False}})
    with serving(older_s3(), ssl_context="adhoc") as address:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"https://{address}")
        PROVIDERS["s3"].connect().mkdir("older")
        store = backend_at("s3://older/store")
        with claim_lease(store, local_writers=False) as lease:
            store.write("chunk", b"first", lease.guard)
            with pytest.raises(ValueError, match="in use"), claim_lease(store, local_writers=False, wait=False):
                pass
        store.create_if_absent("chunk", b"second")
        assert store.read("chunk") == b"first"


@pytest.mark.parametrize("refuser", ["the server of tokens", "the bucket"])
def test_refused_google_credentials_are_named_at_the_first_refusal(monkeypatch, tmp_path, refuser):
    paths = []

    @Request.application
    def refuse(request):
        paths.append(request.path)
        if request.path == "/token":
            return Response(json.dumps({"error": "invalid_grant", "error_description": "account not found"}), 400)
        return Response(json.dumps({"error": {"code": 401, "message": "Invalid Credentials"}}), 401)

    with serving(refuse) as address:
        monkeypatch.setenv("STORAGE_EMULATOR_HOST", address)
        token = "anon" if refuser == "the bucket" else service_account(tmp_path, f"http://{address}/token")
        monkeypatch.setitem(fsspec.config.conf, "gs", {"token": token})
        with pytest.raises(ValueError, match="credentials are missing or were refused"):
            backend_at("gs://crowds/store")
    assert len(paths) == 1
    assert (paths == ["/token"]) == (refuser == "the server of tokens")


def service_account(folder, token_uri):
    key = rsa.generate_private_key(65537, 2048).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    account = {"client_email": "tester@example.org", "private_key": key.decode(), "token_uri": token_uri}
    (folder / "account.json").write_text(json.dumps(account))
    return str(folder / "account.json")
