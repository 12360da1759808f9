"""An S3 server on loopback, which counts what it sends and can be made to fail."""

import logging
import os
import threading
from functools import cache, lru_cache

import pytest

SECRET = "dummy/Secret+0123"


@cache
def _s3():
    """Moto's own dispatcher would search all its services for each request."""
    from moto.server import create_backend_app

    return create_backend_app("s3")


def _keep_objects_at_hand(monkeypatch):
    """Moto would read a whole object from its file for each range."""
    from moto.s3.models import FakeKey

    read, write = lru_cache(2)(FakeKey.value.fget), FakeKey.value.fset

    def written(key, value):
        write(key, value)
        read.cache_clear()

    monkeypatch.setattr(FakeKey, "value", property(read, written))


class Bucket:
    def __init__(self):
        self._moto = _s3()
        self.port, self.sent, self.requests = 0, 0, []
        self.trouble = lambda method, path: None
        """May give a status to answer with, or "drop"."""
        self.start()
        self.options = {"endpoint_url": f"http://127.0.0.1:{self.port}", "key": "dummy-id"}
        self.options |= {"secret": SECRET, "config_kwargs": {"retries": {"max_attempts": 0}}}

    def start(self):
        from werkzeug.serving import make_server

        self._server = make_server("127.0.0.1", self.port, self._answer, threaded=True)
        self.port = self._server.port
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, request, start):
        method, path = request["REQUEST_METHOD"], request["PATH_INFO"]
        self.requests.append((method, path))
        if (trouble := self.trouble(method, path)) not in (None, "drop"):
            request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
            start(trouble, [("Content-Type", "text/xml")])
            code = {"403": "AccessDenied", "503": "SlowDown"}[trouble[:3]]
            return [f"<Error><Code>{code}</Code><Message>No: {SECRET}</Message></Error>".encode()]
        body = b"".join(self._moto(request, start))
        self.sent += len(body)
        return [body[: len(body) // 2] if trouble else body]

    @property
    def files(self):
        import s3fs

        return s3fs.S3FileSystem(use_listings_cache=False, **self.options)

    def names(self):
        return [path.removeprefix("surveys/") for path in self.files.find("surveys")]


@pytest.fixture
def bucket(command, monkeypatch, tmp_path_factory):
    """s3://surveys, which is empty. A call that forgets its options still stays on loopback."""
    import s3fs

    _keep_objects_at_hand(monkeypatch)
    server = Bucket()
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.options["endpoint_url"])
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "dummy-id")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, os.devnull)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path_factory.mktemp("temporary")))
    monkeypatch.setattr("gpufault._formats.remote.places._WAITS", (0, 0))
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    s3fs.S3FileSystem.clear_instance_cache()
    server.files.mkdir("surveys")
    yield server
    server.trouble = lambda method, path: None
    server.files.rm("surveys", recursive=True)
    server.stop()
