# The loops of the splitting engine whose speed depends on the instruction set, in either precision.

from cpython.pycapsule cimport PyCapsule_New
from libc.string cimport memcpy, memset

from gpecore._kernel_table cimport (
    BLOCK, CHUNK, COMPLEX_MATRIX, DECAY, DENSITY, ENTRY, LINEAR, LINK, LOAD, LOAD_CHANGE, LOCAL,
    LOSE, MATRIX, MIXING, MOST_ESTIMATES, POINTWISE, REAL_MATRIX, SCALING, STORE, THROUGH_BLAS,
    THROUGH_FOURIER, THROUGH_SINES, TO_PLANE, TO_SPECTRUM, TURN, TURN_TOGETHER, Convolving,
    ConvolvingPass, Copying, Field, KernelTable, Local, LocalStep, Patch, Source, Summing, Sweep,
    TileFlow, Visit, Waves, real,
)
from gpecore._kernel_table cimport Stage as LocalStage

include "blas.pxi"
include "vector_math.pxi"
include "tiles.pxi"
include "whole_states.pxi"
include "butterflies.pxi"
include "fourier.pxi"
include "dense_flow.pxi"
include "pointwise_flow.pxi"
include "couplings.pxi"
include "local_matrix.pxi"
include "spin.pxi"
include "losses.pxi"
include "local_steps.pxi"
include "visit.pxi"
include "convolution.pxi"

cdef KernelTable functions = KernelTable(visit, convolve, copy, add_up, NULL, NULL, NULL, NULL)
table = PyCapsule_New(&functions, b"gpecore.kernels", NULL)
lanes = LANES
dtype = "float32" if SINGLE else "float64"
