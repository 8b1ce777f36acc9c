import pytest

from tests.common import mpiexec, run_python

CASES = ["every_term", "every_axis", "states_and_steppers", "ground_states", "files", "failures"]


@pytest.mark.parametrize(
    "ranks",
    [
        pytest.param(1, marks=pytest.mark.slow),
        pytest.param(2, marks=pytest.mark.slow),
        3,
        pytest.param(4, marks=pytest.mark.slow),
    ],
)
def test_a_split_basis_against_one_process(ranks, tmp_path):
    code = f"""
    import traceback, warnings
    from tests.dynamics import split_cases

    try:
        for case in {CASES}:
            with warnings.catch_warnings(action="error"):
                getattr(split_cases, case)()
    except BaseException:
        traceback.print_exc()
        split_cases.WORLD.Abort(1)
    """
    run_python(code, launcher=mpiexec(ranks), cwd=tmp_path, preamble="", timeout=300)
