"""What differs between S3 and Google Cloud Storage: how to connect, and what an error means."""

import errno
import inspect
import logging
import os
from collections.abc import Callable
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple


class Fault(Enum):
    ABSENT = auto()  # there is no such object
    PRESENT = auto()  # there is one, and we asked to create it
    PASSING = auto()  # of the network or the server
    UNIDENTIFIED = auto()  # no valid credentials. A cloud's machine may withhold them for a moment when many ask.
    UNSUPPORTED = auto()  # the server lacks a feature
    LASTING = auto()


class Provider(NamedTuple):
    connect: Callable[[], Any]  # an fsspec file system, which finds its credentials by itself
    judge: Callable[[Exception], Fault]


@cache
def _connect_s3() -> Any:
    from s3fs import S3FileSystem

    # Retries are ours, since the lease must be checked before each. With more concurrency, a read takes two requests.
    config = {"retries": {"total_max_attempts": 1}, "max_pool_connections": 64}
    # For its checksum, botocore would send an upload as "aws-chunked", which older servers refuse.
    config["request_checksum_calculation"] = os.environ.get("AWS_REQUEST_CHECKSUM_CALCULATION") or "when_required"
    files = S3FileSystem(use_listings_cache=False, skip_instance_cache=True, max_concurrency=1, config_kwargs=config)
    files.retries = 1
    return files


def _judge_s3(error: Exception) -> Fault:
    from botocore import exceptions
    from s3fs.core import S3_RETRYABLE_ERRORS

    # s3fs's own translation takes a missing bucket for a missing object, and knows only Amazon's words.
    cause = error if isinstance(error, exceptions.ClientError) else error.__cause__
    if isinstance(cause, exceptions.ClientError):
        status, code = cause.response["ResponseMetadata"]["HTTPStatusCode"], cause.response["Error"].get("Code")
        if status in (408, 409, 429, 500, 502, 503, 504) or code == "RequestTimeout":
            return Fault.PASSING
        if status == 501 or code == "NotImplemented":
            return Fault.UNSUPPORTED
        return (
            Fault.LASTING
            if code == "NoSuchBucket"
            else {404: Fault.ABSENT, 412: Fault.PRESENT}.get(status, Fault.LASTING)
        )
    if isinstance(error, exceptions.NoCredentialsError | exceptions.CredentialRetrievalError):
        return Fault.UNIDENTIFIED
    if isinstance(error, (exceptions.ConnectionError, *S3_RETRYABLE_ERRORS)):
        return Fault.PASSING
    return _judge_plainly(error)


@cache
def _connect_gs() -> Any:
    # The package's own name for this class is an experimental one, which asks a second service about each bucket.
    from gcsfs.core import GCSFileSystem

    logging.getLogger("gcsfs").addHandler(logging.NullHandler())  # or it prints a traceback for each refusal

    class WithoutRetries(GCSFileSystem):  # type: ignore[misc]
        """gcsfs would try each request for half a minute, even with refused credentials, and has no setting for it."""

        _request = inspect.unwrap(GCSFileSystem._request)

    return WithoutRetries(use_listings_cache=False, skip_instance_cache=True)


def _judge_gs(error: Exception) -> Fault:
    from gcsfs.retry import HttpError, is_retriable
    from google.auth.exceptions import TransportError

    if isinstance(error, TransportError) or getattr(error.__cause__, "retryable", False):  # of the server of tokens
        return Fault.PASSING
    if isinstance(error, HttpError) and error.code == 401:
        _connect_gs.cache_clear()  # so that the next try looks for credentials anew
        return Fault.UNIDENTIFIED
    fault = Fault.PASSING if is_retriable(error) else _judge_plainly(error)
    if fault is Fault.LASTING and _connect_gs.cache_info().currsize and _connect_gs().credentials.method == "anon":
        _connect_gs.cache_clear()  # it found no credentials, and would never look again
        return Fault.UNIDENTIFIED
    return fault


def _judge_plainly(error: Exception) -> Fault:
    if isinstance(error, FileNotFoundError | FileExistsError):
        return Fault.ABSENT if isinstance(error, FileNotFoundError) else Fault.PRESENT
    unreachable = getattr(error, "errno", None) in (errno.EHOSTUNREACH, errno.ENETUNREACH)
    return Fault.PASSING if unreachable or isinstance(error, TimeoutError | ConnectionError) else Fault.LASTING


# By the scheme of a URL, which is also the name of the extra.
PROVIDERS = {"s3": Provider(_connect_s3, _judge_s3), "gs": Provider(_connect_gs, _judge_gs)}
