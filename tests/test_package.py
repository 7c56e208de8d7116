"""What the root package offers: its version, the marker for type checkers, and the exceptions."""

from importlib.metadata import version
from importlib.resources import files

import pytest

import crowdsweep
from crowdsweep import errors


def test_the_version_is_that_of_the_distribution():
    assert crowdsweep.__version__ == version("crowdsweep")


def test_type_checkers_are_told_of_the_annotations():
    assert files("crowdsweep").joinpath("py.typed").is_file()


@pytest.mark.parametrize(
    ("error", "released_as"),
    [
        (errors.InputError, ValueError),
        (errors.DeclarationError, TypeError),
        (errors.SimulationError, RuntimeError),
        (errors.RunError, RuntimeError),
        (errors.DamagedStoreError, RuntimeError),
    ],
)
def test_an_error_is_caught_by_the_root_and_by_its_built_in_class(error, released_as):
    assert issubclass(error, errors.CrowdsweepError)
    assert issubclass(error, released_as)
