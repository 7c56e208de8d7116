"""A cached kernel that has a signature is loaded during its import, before crowdsweep can rename its cache."""

from crowdsweep.models import simulate

MODEL = """
import numba
from signed_callee import value

from crowdsweep.models import Model, Output, Parameters


@numba.njit("int64()", cache=True)
def kernel():
    return value()


class Signed(Model):
    parameters = Parameters
    outputs = (Output("value", "from the kernel"),)

    @staticmethod
    def cost(point):
        return 0.1

    def simulate(self, stream, record):
        return {"value": kernel()}
"""


def test_an_edit_to_its_callee_in_another_file_is_seen(tmp_path):
    (tmp_path / "signed.py").write_text(MODEL)
    for value in (1, 22):
        (tmp_path / "signed_callee.py").write_text(f"import numba\n@numba.njit\ndef value():\n    return {value}\n")
        assert simulate(f"{tmp_path}/signed.py:Signed").value == value
