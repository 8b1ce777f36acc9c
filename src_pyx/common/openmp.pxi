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

cdef extern from * nogil:
    """
    #ifdef __x86_64__
    #define float_mode() __builtin_ia32_stmxcsr()
    #define set_float_mode(mode) __builtin_ia32_ldmxcsr(mode)
    #else
    #define float_mode() 0u
    #define set_float_mode(mode) ((void)(mode))
    #endif
    """
    unsigned float_mode()
    void set_float_mode(unsigned mode)

ctypedef void (*Task)(void* job, Py_ssize_t first, Py_ssize_t last, int worker) noexcept nogil

cdef extern from "exit_guard.h":
    pass

cdef extern from "fork_guard.h":
    bint runtime_is_inherited()

cdef long threading_process = -1 if runtime_is_inherited() else getpid()


cdef inline bint can_thread() noexcept nogil:
    return GPECORE_OPENMP != 0 and getpid() == threading_process


cdef inline void run_task(
    Task task, void* job, Py_ssize_t first, Py_ssize_t last, int worker
) noexcept nogil:
    """Run a task with subnormals set as TASK_MODE says, which the including module gives.

    No task calls Python, which would see that mode.
    """
    cdef unsigned mode = float_mode()
    set_float_mode(mode | TASK_MODE)
    task(job, first, last, worker)
    set_float_mode(mode)


cdef void share_out(Task task, void* job, Py_ssize_t count, int threads) noexcept nogil:
    """Run items 0 .. count - 1 on the threads. They are independent, so any thread may run any."""
    cdef Py_ssize_t piece, pieces = min(count, 16 * threads)
    if threads == 1 or count <= 1 or not can_thread():
        run_task(task, job, 0, count, 0)
        return
    for piece in prange(pieces, num_threads=threads, schedule="dynamic"):
        run_task(task, job, piece * count // pieces, (piece + 1) * count // pieces, threadid())
