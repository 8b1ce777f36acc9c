# The one place that starts threads.

from cython.parallel cimport prange, threadid
from posix.unistd cimport getpid

cdef extern from *:
    """
    #ifdef _OPENMP
    #define GPECORE_OPENMP _OPENMP
    #else
    #define GPECORE_OPENMP 0
    #endif
    """
    const int GPECORE_OPENMP

ctypedef void (*Task)(void* job, Py_ssize_t first, Py_ssize_t last, int worker) noexcept nogil

# A forked child inherits OpenMP's record of its parent's threads, and would wait for them for ever.
cdef long importing_process = getpid()


cdef inline bint can_thread() noexcept nogil:
    return GPECORE_OPENMP != 0 and getpid() == importing_process


cdef void share_out(Task task, void* job, Py_ssize_t count, int threads) noexcept nogil:
    """Run items 0 .. count - 1 in slices. Items are independent, so who runs which is free."""
    cdef Py_ssize_t piece, pieces = min(count, 16 * threads)
    if threads == 1 or count <= 1 or not can_thread():
        task(job, 0, count, 0)
        return
    for piece in prange(pieces, num_threads=threads, schedule="dynamic"):
        task(job, piece * count // pieces, (piece + 1) * count // pieces, threadid())
