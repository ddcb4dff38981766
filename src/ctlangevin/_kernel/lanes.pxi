# A block is up to LANES trials that advance together. A row holds one double for each of them.
# A lane loop runs over `width` lanes without a branch, so that the C compiler vectorises it.

from libc cimport math as libm
from libc.math cimport INFINITY, NAN, copysign, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

import numpy as np


cdef extern from "lanes.h" nogil:
    enum:
        LANES "CT_LANES"
        # Runs may be cut only at multiples of this many steps.
        QUANTUM "CT_QUANTUM"

    # No other argument of the same call may write to what one of these points to.
    ctypedef double* Row "double* CT_RESTRICT"
    ctypedef float* Normals "float* CT_RESTRICT"
    ctypedef uint64_t* Words "uint64_t* CT_RESTRICT"

    # These return nothing, and are never inlined. The first has all its other calls inlined: a
    # loop with a call in it is not vectorised, and one whose width is known is unrolled.
    ctypedef void Flattened "CT_FLATTEN void"
    ctypedef void Apart "CT_APART void"

    double fma "ct_fma"(double, double, double)
    float fmaf "ct_fmaf"(float, float, float)
    int lowest_lane "ct_lowest_bit"(uint64_t)
    int count_lanes "ct_count_bits"(uint64_t)
    float sqrtf(float)
    float fabsf(float)
    float copysignf(float, float)
    uint64_t bits_of_double "ct_bits_of_double"(double)
    double double_of_bits "ct_double_of_bits"(uint64_t)
    uint32_t bits_of_float "ct_bits_of_float"(float)
    float float_of_bits "ct_float_of_bits"(uint32_t)


cdef extern from "platform.h" nogil:
    int ct_vector_level()
    void wait_for_team "ct_wait_for_team"()
    int team_size "ct_team_size"()
    const char* CT_OPENMP_RUNTIME


cdef enum:
    CACHE_LINE = 64

# Past this a trial has diverged. The fourth powers in the tallies still fit in a double.
cdef double LARGEST = 1e70

BLOCK_SIZE = LANES
LARGEST_VALUE = LARGEST
STEP_QUANTUM = QUANTUM
VECTOR_LEVEL = ct_vector_level()
OPENMP_RUNTIME = CT_OPENMP_RUNTIME.decode("ascii")


cdef inline Py_ssize_t chunks_of(Py_ssize_t count, Py_ssize_t size) noexcept nogil:
    return (count + size - 1) // size


cdef inline double at_most(double x, double bound) noexcept nogil:
    return bound if x > bound else x


cdef inline double at_least(double x, double bound) noexcept nogil:
    return bound if x < bound else x


cdef inline uint64_t unless(bint holds) noexcept nogil:
    # Zero if it holds. Lanes ORed together in this form vectorise even with SSE2.
    return bits_of_double(0.0 if holds else 1.0)


# Each has the one bit of its lane. As doubles, they are picked and ORed together in vectors.
cdef double lane_bits[LANES]
lane_bits[:] = (np.uint64(1) << np.arange(LANES, dtype=np.uint64)).view(np.float64).tolist()


cdef inline Py_ssize_t pop_lane(uint64_t* lanes) noexcept nogil:
    # Clears the lowest bit, and returns its number.
    cdef Py_ssize_t lane = lowest_lane(lanes[0])
    lanes[0] &= lanes[0] - 1
    return lane


cdef inline void copy_row(Row out, Row source, Py_ssize_t width) noexcept nogil:
    memcpy(out, source, width * sizeof(double))


cdef inline void copy_lane(double* out, double* source, Py_ssize_t rows) noexcept nogil:
    cdef Py_ssize_t n
    for n in range(rows):
        out[n * LANES] = source[n * LANES]


cdef inline void fill_row(Row out, double value, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        out[i] = value


cdef class Arena:
    """Hands out zeroed memory, aligned to a cache line, that lives as long as it does."""

    cdef void* latest  # Each allocation begins with a pointer to the one before.

    cdef void* own(self, size_t count, size_t size) except NULL:
        cdef char* memory = <char*>calloc(count * size + 2 * CACHE_LINE, 1)
        if memory == NULL:
            raise MemoryError()
        (<void**>memory)[0], self.latest = self.latest, memory
        return memory + CACHE_LINE - <size_t>memory % CACHE_LINE

    def __dealloc__(self):
        cdef void* memory
        while self.latest != NULL:
            memory, self.latest = self.latest, (<void**>self.latest)[0]
            free(memory)


cdef int require(bint holds, str what) except -1:
    # Lane loops have no bounds checks, so all that Python hands over is checked first.
    if not holds:
        raise ValueError(f"the kernel was handed a wrong {what}")
    return 0
