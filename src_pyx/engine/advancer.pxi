# Stepping an array that the caller owns, under a lock, with a status for a result.

cdef extern from "gpecore.h":
    enum:
        GPECORE_OK
        GPECORE_BAD_ARGUMENT
        GPECORE_NOT_FINITE
        GPECORE_UNSTABLE
        GPECORE_BUSY
        GPECORE_CALLBACK_FAILED

cdef extern from * nogil:
    """
    #define try_lock(flag) (!__atomic_exchange_n(flag, 1, __ATOMIC_ACQUIRE))
    #define unlock(flag) __atomic_store_n(flag, 0, __ATOMIC_RELEASE)
    """
    bint try_lock(int* flag)
    void unlock(int* flag)

NOT_FINITE = GPECORE_NOT_FINITE
UNSTABLE = GPECORE_UNSTABLE
BUSY = GPECORE_BUSY


cdef class Advancer:
    """What steps a caller's array, for a Stepper and for the C interface.

    This base class calls `function(values, steps, start)`, which returns a status and sets `time`.
    """
    cdef object failure
    cdef int busy
    cdef bint single  # whether the caller's array is of floats
    cdef public object function
    cdef public Py_ssize_t value_count
    cdef public double time

    cdef int fail(self, error) noexcept:
        """Keep an exception until the loop has unwound."""
        self.failure = error
        return GPECORE_CALLBACK_FAILED

    cdef int reraise(self, int status) except -1:
        """Raise the exception that was kept, or else return the status."""
        if status == GPECORE_CALLBACK_FAILED:
            error = self.failure
            self.failure = None
            raise error
        return status

    cdef int advance_values(
        self, void* values, long long steps, double start, double* reached, bint signals
    ) noexcept nogil:
        cdef int status
        if not try_lock(&self.busy):
            return GPECORE_BUSY
        with gil:
            try:
                array = np.asarray(<double[:2 * self.value_count]><double*>values).view(complex)
                status = self.function(array, steps, start)
            except BaseException as error:
                status = self.fail(error)
        reached[0] = self.time
        unlock(&self.busy)
        return status

    def advance(self, values, long long steps, double start):
        """Returns the status and the time reached."""
        cdef double* psi = address(values)
        cdef double reached = start
        cdef int status
        with nogil:
            status = self.advance_values(psi, steps, start, &reached, True)
        return self.reraise(status), reached
