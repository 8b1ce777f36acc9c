import pytest

from tests.common import mpiexec, run_python

CASES = ["every_term", "every_axis", "states_and_steppers", "ground_states", "files", "failures"]
CASES += ["odd_seeds", "any_order_of_starts", "many_communicators", "single_precision"]


@pytest.mark.parametrize(
    ("ranks", "cases"),
    [(2, ["every_term", "files", "failures"])]
    + [pytest.param(ranks, CASES, marks=pytest.mark.slow) for ranks in (1, 2, 3, 4)],
)
def test_a_split_basis_against_one_process(ranks, cases, tmp_path):
    code = f"""
    import traceback, warnings
    from tests.dynamics import split_cases

    try:
        for case in {cases}:
            with warnings.catch_warnings(action="error"):
                getattr(split_cases, case)()
    except BaseException:
        traceback.print_exc()
        split_cases.WORLD.Abort(1)
    """
    run_python(code, launcher=mpiexec(ranks), cwd=tmp_path, preamble="", timeout=300)
