# The pieces of work that threads share. Every sum runs in a fixed order, so a result does not
# depend on the number of threads.

cdef struct Workspace:
    const KernelTable* kernels
    Py_ssize_t size            # words in a state
    double* scratch
    Py_ssize_t scratch_pitch

# Flows wait here for as long as they can share one pass over memory.
cdef struct Queue:
    void* host                 # the engine whose memory holds the state
    const Workspace* space
    int worker                 # added to the worker's number, when chains run side by side
    int threads
    bint reversed              # the order of the axes in the next linear flow
    Visit visit

cdef struct CopyJob:
    const KernelTable* kernels
    Copying data

cdef struct SumJob:
    const KernelTable* kernels
    Summing data


cdef void visit_task(void* data, Py_ssize_t first, Py_ssize_t last, int worker) noexcept nogil:
    """An item is two tiles, so that no two threads write to one cache line."""
    cdef Queue* queue = <Queue*>data
    queue.space.kernels.visit(
        &queue.visit, 2 * first, min(2 * last, tile_count(queue.visit.sweep)),
        queue.space.scratch + (queue.worker + worker) * queue.space.scratch_pitch,
    )


cdef inline Py_ssize_t tile_count(const Sweep* s) noexcept nogil:
    return s.groups * ((s.lines + s.tile_lines - 1) // s.tile_lines)


cdef void copy_task(void* data, Py_ssize_t first, Py_ssize_t last, int _worker) noexcept nogil:
    cdef CopyJob* job = <CopyJob*>data
    job.kernels.copy(&job.data, first, last)


cdef void sum_task(void* data, Py_ssize_t first, Py_ssize_t last, int _worker) noexcept nogil:
    cdef SumJob* job = <SumJob*>data
    job.kernels.add_up(&job.data, first, last)
