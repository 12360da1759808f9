"""What a store's errors mean, and how to tell of them without giving away a secret."""

import errno
import os
import re
from collections.abc import Iterator, Mapping
from enum import Enum
from urllib.parse import unquote

_PASSING_ERRNOS = (errno.EBUSY, errno.EIO, errno.ETIMEDOUT, getattr(errno, "EREMOTEIO", errno.EIO))
_PASSING_NAMES = re.compile("Connect|Timeout|Payload|Incomplete|Disconnected|Streaming")
_SECRET_NAMES = re.compile("secret|key|token|passw|auth|credential|connection_s|cookie", re.I)
_SHORTEST_SECRET = 4


class Failure(Enum):
    MISSING = "there is no such object; check the URL"
    REFUSED = "access was refused ({}); check the credentials"
    PASSING = "the connection failed ({}); try again"
    OTHER = "{}"

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        """fsspec tells of any trouble with HTTP as a missing file, so the cause counts too."""
        both = [error, error.__cause__ or error]
        status = next((s for one in both if isinstance(s := getattr(one, "status", ""), int)), 0)
        names = " ".join(kind.__name__ for one in both for kind in type(one).__mro__)
        if status in (401, 403) or isinstance(error, PermissionError) or "Credential" in names:
            return cls.REFUSED
        is_busy = status == 429 or status >= 500 or getattr(error, "errno", 0) in _PASSING_ERRNOS
        if is_busy or _PASSING_NAMES.search(names):
            return cls.PASSING
        return cls.MISSING if status == 404 or isinstance(error, FileNotFoundError) else cls.OTHER


def without_secrets(text: str) -> str:
    """URLs lose their passwords and their queries, which may be signatures."""
    text = re.sub(r"(?i)(https?://)[^/\s]*@|(://)[^/\s:]*:[^/\s]*@", r"\1\2", text)
    return re.sub(r"(://[^\s?]*)\?[^\s'\"]*", r"\1", text)


def cause_in_words(error: BaseException, url: str, options: Mapping[str, object]) -> str:
    cause = error.__cause__ or error if isinstance(error, FileNotFoundError) else error
    text = without_secrets(str(getattr(cause, "strerror", None) or cause) or type(cause).__name__)
    in_url = [*re.findall(r"://[^/:]*:([^/]*)@", url), *re.findall(r"[?&][^=&]*=([^&]*)", url)]
    secrets = [*in_url, *map(unquote, in_url), *_secrets_in(options), *_secrets_in(os.environ)]
    for secret in sorted(secrets, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
    return Failure.of(error).value.format(" ".join(text.split())[:300].rstrip("."))


def _secrets_in(options: Mapping[str, object]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _secrets_in(value)
        elif isinstance(value, str) and _SECRET_NAMES.search(name):
            yield value
