import numpy as np
from numpy.typing import NDArray

lanes: int
dtype: str
operations: dict[str, int]
table: object

def expm1_in_place(values: NDArray[np.complex128]) -> None: ...
def run_on_arrays(
    formula: NDArray[np.float64],
    inputs: NDArray[np.float64],
    results: NDArray[np.float64],
    slot_count: int,
) -> None: ...
