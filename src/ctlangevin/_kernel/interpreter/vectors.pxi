# Arithmetic that is written once, for a vector of lanes and for a single lane.

cdef extern from "interpreter/vectors.h" nogil:
    enum:
        VECTOR_LANES "CT_VECTOR_LANES"

    ctypedef struct Vector "ct_vector":
        pass
    Vector vector_of "ct_vector_of"(double)
    Vector vector_load "ct_vector_load"(const double*)
    Vector vector_load_once "ct_vector_load_once"(const double*)
    void vector_store "ct_vector_store"(double*, Vector)
    Vector vector_add "ct_vector_add"(Vector, Vector)
    Vector vector_subtract "ct_vector_subtract"(Vector, Vector)
    Vector vector_multiply "ct_vector_multiply"(Vector, Vector)
    Vector vector_min "ct_vector_min"(Vector, Vector)
    Vector vector_max "ct_vector_max"(Vector, Vector)
    int vector_below "ct_vector_below"(Vector, Vector)  # A bit for each lane.
    Vector vector_fma "ct_vector_fma"(Vector, Vector, Vector)
    Vector vector_with_excess "ct_vector_with_excess"(Vector, Vector, Vector)
    int vector_exceeds "ct_vector_exceeds"(Vector, Vector)


ctypedef fused Lanes:
    double
    Vector


# The argument `like` only chooses the type.

cdef inline Lanes in_each(Lanes* like, double value) noexcept nogil:
    if Lanes is double:
        return value
    else:
        return vector_of(value)


cdef inline Lanes load(Lanes* like, const double* row, int k) noexcept nogil:
    if Lanes is double:
        return row[k]
    else:
        return vector_load(row + k * VECTOR_LANES)


cdef inline Lanes load_once(Lanes* like, const double* row, int k) noexcept nogil:
    # For a value with several uses.
    if Lanes is double:
        return row[k]
    else:
        return vector_load_once(row + k * VECTOR_LANES)


cdef inline void store(double* row, int k, Lanes value) noexcept nogil:
    if Lanes is double:
        row[k] = value
    else:
        vector_store(row + k * VECTOR_LANES, value)


cdef inline Lanes plus(Lanes a, Lanes b) noexcept nogil:
    if Lanes is double:
        return a + b
    else:
        return vector_add(a, b)


cdef inline Lanes minus(Lanes a, Lanes b) noexcept nogil:
    if Lanes is double:
        return a - b
    else:
        return vector_subtract(a, b)


cdef inline Lanes product(Lanes a, Lanes b) noexcept nogil:
    if Lanes is double:
        return a * b
    else:
        return vector_multiply(a, b)


cdef inline Lanes product_plus(Lanes a, Lanes b, Lanes c) noexcept nogil:
    if Lanes is double:
        return fma(a, b, c)
    else:
        return vector_fma(a, b, c)


cdef inline Lanes with_excess(Lanes excess, Lanes value, Lanes bound) noexcept nogil:
    # `excess` starts at zero, and notes any value that is a NaN, or larger in size than the bound.
    if Lanes is double:
        return excess if fabs(value) <= bound else 1
    else:
        return vector_with_excess(excess, value, bound)


cdef inline int exceeds(Lanes excess, Lanes bound) noexcept nogil:
    if Lanes is double:
        return excess != 0
    else:
        return vector_exceeds(excess, bound)
