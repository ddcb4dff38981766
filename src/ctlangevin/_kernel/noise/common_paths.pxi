# Normals for runs that share their Brownian paths, each with half the step of the one before.
#
# This is Levy's construction. At depth 0 each step has a normal of its own. Each further depth
# splits every increment in two, by one more normal. All of these are hashed from the trial's key,
# so a run needs no memory of the coarser ones, and its generators stand still.

cdef enum:
    # Steps are made this many at a time. From an odd one on, they take a pair of normals more.
    PATH_CHUNK = 16
    PATH_PAIRS = 9
    PATH_ROWS = 2 * PATH_PAIRS
    # The hash that gives the `words` of a step. No depth comes near it.
    OF_WORDS = 255


cdef inline void hash_lanes(
    Words out, Words keys, Py_ssize_t stream, int depth, int64_t number, Py_ssize_t width
) noexcept nogil:
    cdef uint64_t salt = keyed(keyed(mix(stream), depth), number)
    cdef Py_ssize_t i
    for i in range(width):
        out[i] = mix(keys[i] ^ salt)


cdef inline void draw_nodes(
    float* out, Words keys, Py_ssize_t stream, int depth, int64_t first, int64_t last,
    Py_ssize_t width,
) noexcept nogil:
    # Leaves the normals `first` to `last` of a depth in rows. Two neighbours share a word.
    cdef uint64_t words[PATH_PAIRS * LANES]
    cdef float cosines[PATH_PAIRS * LANES]
    cdef float sines[PATH_PAIRS * LANES]
    cdef int64_t n, pairs = (last >> 1) - (first >> 1) + 1
    cdef float* drawn
    for n in range(pairs):
        hash_lanes(words + n * width, keys, stream, depth, (first >> 1) + n, width)
    box_muller(words, cosines, sines, pairs * width)
    for n in range(first, last + 1):
        drawn = &sines[0] if n & 1 else &cosines[0]
        copy_normals(out + (n - first) * width, drawn + ((n >> 1) - (first >> 1)) * width, width)


cdef inline void copy_normals(Normals out, Normals source, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        out[i] = source[i]


cdef inline void halve_increment(
    Normals half, Normals whole, Normals detail, float sign, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        half[i] = fmaf(sign, detail[i], whole[i]) * <float>0.70710678118654752


cdef inline void draw_path(
    NormalSource* source, Py_ssize_t stream, int64_t first, Py_ssize_t ahead, Py_ssize_t count,
    Py_ssize_t streams, Py_ssize_t width,
) noexcept nogil:
    # One stream's normals for `count` steps from `first` on, which lie `ahead` in the source.
    cdef float rows[3 * PATH_ROWS * LANES]
    cdef float* wholes = rows
    cdef float* halves = rows + PATH_ROWS * LANES
    cdef float* details = rows + 2 * PATH_ROWS * LANES
    cdef int depth, deepest = source.path_depth
    cdef int64_t n, parent, last = first + count - 1, low = first >> deepest, high = last >> deepest
    cdef Draws draws
    draw_nodes(wholes, source.states, stream, 0, low, high, width)
    for depth in range(1, deepest + 1):
        draw_nodes(details, source.states, stream, depth, low, high, width)
        parent, low, high = low, first >> (deepest - depth), last >> (deepest - depth)
        for n in range(low, high + 1):
            halve_increment(
                halves + (n - low) * width, wholes + ((n >> 1) - parent) * width,
                details + ((n >> 1) - parent) * width, -1 if n & 1 else 1, width,
            )
        wholes, halves = halves, wholes
    for n in range(count):
        draws = draws_of_step(source, ahead + n, first + n, streams, width)
        copy_normals(draws.normals + stream * width, wholes + n * width, width)
        if n % 2 == 0:
            hash_lanes(
                draws.words + stream * width, source.states, stream, OF_WORDS, first + n, width
            )


cdef Flattened draw_common_normals(
    NormalSource* source, int64_t step, Py_ssize_t steps, Py_ssize_t streams, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t stream, count, ahead = 0, total = chunks_of(steps, QUANTUM) * QUANTUM
    while ahead < total:
        count = min(total - ahead, <Py_ssize_t>PATH_CHUNK)
        for stream in range(streams):
            if width == LANES:
                draw_path(source, stream, step + ahead, ahead, count, streams, LANES)
            else:
                draw_path(source, stream, step + ahead, ahead, count, streams, width)
        ahead += count


cdef inline void draw_normals(
    NormalSource* source, int64_t step, Py_ssize_t steps, Py_ssize_t streams, Py_ssize_t width
) noexcept nogil:
    # Draws for this many steps from `step` on.
    if source.path_depth < 0:
        draw_own_normals(source, steps, streams, width)
    else:
        draw_common_normals(source, step, steps, streams, width)
