"""What differs between S3 and Google Cloud Storage: how to connect, and what an error means.

The client libraries are optional extras, so they are imported only when they are used.
"""

import errno
import inspect
import logging
import os
from collections.abc import Callable
from enum import Enum, auto
from functools import cache
from http import HTTPStatus
from typing import Any, NamedTuple

_TRANSIENT_S3_STATUSES = (
    HTTPStatus.REQUEST_TIMEOUT,
    HTTPStatus.CONFLICT,
    HTTPStatus.TOO_MANY_REQUESTS,
    HTTPStatus.INTERNAL_SERVER_ERROR,
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)


class Fault(Enum):
    """The reason why a request failed, which decides whether the request is repeated."""

    NOT_FOUND = auto()  # There is no such object.
    ALREADY_EXISTS = auto()  # The request was to create an object, and the object exists.
    TRANSIENT = auto()  # The network or the server has a problem that may pass.
    NO_CREDENTIALS = auto()  # None are valid. A cloud machine may withhold them for a moment when many processes ask.
    UNSUPPORTED = auto()  # The server lacks a feature.
    PERMANENT = auto()  # Any other reason. Repeating the request would not help.


class Provider(NamedTuple):
    """One kind of object store."""

    connect: Callable[[], Any]  # returns this process's fsspec file system, which finds its credentials by itself
    classify: Callable[[Exception], Fault]  # returns what an error of that file system means


@cache
def _connect_s3() -> Any:
    """Return this process's client for S3, which makes no retries."""
    from s3fs import S3FileSystem

    # For its checksum, botocore would send an upload as "aws-chunked", which older servers refuse.
    checksums = os.environ.get("AWS_REQUEST_CHECKSUM_CALCULATION") or "when_required"
    config = {
        "retries": {"total_max_attempts": 1},  # `Bucket` retries, because the lease must be checked before each attempt
        "max_pool_connections": 64,
        "request_checksum_calculation": checksums,
    }
    # With a higher `max_concurrency`, each read would take two requests.
    client = S3FileSystem(use_listings_cache=False, skip_instance_cache=True, max_concurrency=1, config_kwargs=config)
    client.retries = 1
    return client


def _classify_s3_error(error: Exception) -> Fault:
    """Return what an error of s3fs or botocore means."""
    from botocore import exceptions
    from s3fs.core import S3_RETRYABLE_ERRORS

    # Use the server's original answer. The error that s3fs makes of it takes a missing bucket for a missing object, and
    # s3fs knows only Amazon's error codes.
    original = error if isinstance(error, exceptions.ClientError) else error.__cause__
    if isinstance(original, exceptions.ClientError):
        status = original.response["ResponseMetadata"]["HTTPStatusCode"]
        code = original.response["Error"].get("Code")
        return _classify_s3_answer(status, code)
    if isinstance(error, exceptions.NoCredentialsError | exceptions.CredentialRetrievalError):
        return Fault.NO_CREDENTIALS
    if isinstance(error, (exceptions.ConnectionError, *S3_RETRYABLE_ERRORS)):
        return Fault.TRANSIENT
    return _classify_builtin_error(error)


def _classify_s3_answer(status: int, code: str | None) -> Fault:
    """Return what an S3 server means by an HTTP status and an error code."""
    if status in _TRANSIENT_S3_STATUSES or code == "RequestTimeout":
        return Fault.TRANSIENT
    if status == HTTPStatus.NOT_IMPLEMENTED or code == "NotImplemented":
        return Fault.UNSUPPORTED
    if code == "NoSuchBucket":
        return Fault.PERMANENT
    if status == HTTPStatus.NOT_FOUND:
        return Fault.NOT_FOUND
    if status == HTTPStatus.PRECONDITION_FAILED:
        return Fault.ALREADY_EXISTS
    return Fault.PERMANENT


@cache
def _connect_gs() -> Any:
    """Return this process's client for Google Cloud Storage, which makes no retries."""
    # `gcsfs.GCSFileSystem` is an experimental class, which asks a second service about each bucket.
    from gcsfs.core import GCSFileSystem

    # Without a handler, gcsfs prints a traceback for each refusal.
    logging.getLogger("gcsfs").addHandler(logging.NullHandler())

    class WithoutRetries(GCSFileSystem):  # type: ignore[misc]
        """A client that tries each request only once.

        gcsfs would try each request for half a minute, even with refused credentials, and has no setting for that.
        """

        _request = inspect.unwrap(GCSFileSystem._request)

    return WithoutRetries(use_listings_cache=False, skip_instance_cache=True)


def _classify_gs_error(error: Exception) -> Fault:
    """Return what an error of gcsfs means.

    If credentials are the cause, also discard the client, so that the next attempt searches for credentials again.
    """
    from gcsfs.retry import HttpError, is_retriable
    from google.auth.exceptions import TransportError

    token_server_failed = isinstance(error, TransportError) or getattr(error.__cause__, "retryable", False)
    if token_server_failed:
        return Fault.TRANSIENT
    if isinstance(error, HttpError) and error.code == HTTPStatus.UNAUTHORIZED:
        _connect_gs.cache_clear()
        return Fault.NO_CREDENTIALS
    if is_retriable(error):
        return Fault.TRANSIENT
    fault = _classify_builtin_error(error)
    if fault is Fault.PERMANENT and _has_anonymous_gs_client():
        _connect_gs.cache_clear()
        return Fault.NO_CREDENTIALS
    return fault


def _has_anonymous_gs_client() -> bool:
    """Return whether this process has a client that found no credentials. Such a client never searches again."""
    has_client = _connect_gs.cache_info().currsize > 0
    return has_client and _connect_gs().credentials.method == "anon"


def _classify_builtin_error(error: Exception) -> Fault:
    """Return what one of Python's built-in errors means. An unknown error is permanent."""
    if isinstance(error, FileNotFoundError):
        return Fault.NOT_FOUND
    if isinstance(error, FileExistsError):
        return Fault.ALREADY_EXISTS
    is_unreachable = getattr(error, "errno", None) in (errno.EHOSTUNREACH, errno.ENETUNREACH)
    if is_unreachable or isinstance(error, TimeoutError | ConnectionError):
        return Fault.TRANSIENT
    return Fault.PERMANENT


# The key is the scheme of a URL. It is also the name of the extra that installs the client.
PROVIDERS = {
    "s3": Provider(_connect_s3, _classify_s3_error),
    "gs": Provider(_connect_gs, _classify_gs_error),
}
