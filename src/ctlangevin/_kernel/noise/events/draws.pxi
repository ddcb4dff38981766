# The random numbers of events. Each timer of a lane has a SplitMix64 stream of its own, whose key
# moves on by one place at each of its events. So the k-th event draws the same at any step.

cdef enum:
    # What an event draws. The last two are for its jump.
    FOR_WAIT, FOR_CHOICE, FOR_JUMP

# Five numbers of the stream. That is odd, so the count of events can be had back from two keys.
cdef uint64_t NEXT_KEY = 5 * 0x9e3779b97f4a7c15 % 2**64
cdef uint64_t PER_KEY = pow(<object>NEXT_KEY, -1, 2**64)


cdef inline double drawn(uint64_t key, uint64_t purpose) noexcept nogil:
    # As `uniform`, in a form that vectorises everywhere.
    cdef uint64_t bits = (keyed(key, purpose) >> 12) | bits_of_double(1.0)
    return double_of_bits(bits) - (1 - 1.0 / 9007199254740992.0)


cdef inline void draw_uniforms(
    Row out, Words keys, uint64_t purpose, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        out[i] = drawn(keys[i], purpose)


cdef inline float exponential_of(uint64_t word) noexcept nogil:
    # In single precision, as the normals are. It reaches 28, and is never 0.
    cdef float twice = squared_radius(scaled_uniform(<uint32_t>(word >> 32), <uint32_t>word))
    return fmaf(0.5, fabsf(twice), 1e-8)


cdef inline void draw_next_waits(
    Row waits, Words keys, Row picked, double kept, Py_ssize_t width
) noexcept nogil:
    # For the lanes that have had an event. `kept` is 1 to carry over what is left of their waits.
    cdef Py_ssize_t i
    cdef uint64_t words[LANES]
    cdef float fresh[LANES]
    cdef double wait, left, stride = double_of_bits(NEXT_KEY)
    for i in range(width):
        keys[i] += bits_of_double(stride if picked[i] >= 0 else 0.0)
        words[i] = keyed(keys[i], FOR_WAIT)
    for i in range(width):
        fresh[i] = exponential_of(words[i])
    for i in range(width):
        left = waits[i]
        wait = fma(kept, left, fresh[i])
        waits[i] = wait if picked[i] >= 0 else left


def seed_timers(const uint64_t[::1] words, Py_ssize_t count):
    """Return a row of keys and a row with the bits of the first waits, for each of `count` timers.

    Each lane's depend on its word alone.
    """
    timers = np.empty((2 * count, words.shape[0]), np.uint64)
    cdef uint64_t[:, ::1] out = timers
    cdef Py_ssize_t n, i
    for n in range(count):
        for i in range(words.shape[0]):
            out[2 * n, i] = keyed(mix(words[i]), n)
            out[2 * n + 1, i] = bits_of_double(exponential_of(keyed(out[2 * n, i], FOR_WAIT)))
    return timers
