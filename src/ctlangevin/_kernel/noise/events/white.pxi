# White noise in a step with events. Each part gets its piece of the step's Brownian increment, by
# the bridge. The pieces add up to the whole, which other noises are correlated with, and which
# other units, or runs at other steps, may share.

cdef inline void draw_for_part(
    Normals out, Normals whole, Py_ssize_t stream, int64_t step, Py_ssize_t part, Py_ssize_t width
) noexcept nogil:
    # Fresh normals, hashed from those of the step, so that a lane's generator is never touched.
    cdef uint64_t words[LANES]
    cdef float unused[LANES]
    cdef uint64_t salt = keyed(keyed(stream, step), part)
    cdef Py_ssize_t i
    for i in range(width):
        words[i] = keyed(salt, bits_of_float(whole[i]))
    box_muller(words, out, unused, width)


cdef inline void bridge_factors(
    Normals of_rest, Normals of_fresh, Row shares, Row rest, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    cdef float share, whole, after, inverse
    for i in range(width):
        share, whole = <float>at_least(shares[i], 1e-15), <float>at_least(rest[i], 1e-15)
        after, inverse = <float>at_least(rest[i] - shares[i], 0), <float>1 / (share * whole)
        of_rest[i], of_fresh[i] = share * inverse, sqrtf(after * inverse)


cdef inline void spend(
    Normals out, Normals unspent, Normals of_rest, Normals of_fresh, Row shares, Py_ssize_t width
) noexcept nogil:
    # `out` comes with fresh normals, and leaves with the part's increment over its share.
    cdef Py_ssize_t i
    for i in range(width):
        out[i] = fmaf(of_rest[i], unspent[i], of_fresh[i] * out[i])
        unspent[i] -= <float>shares[i] * out[i]


cdef Flattened split_white(Plan* plan, Block* block, bint is_last) noexcept nogil:
    cdef Parts* parts = &block.parts
    cdef Py_ssize_t n, i, first, width = block.width
    cdef float of_rest[LANES]
    cdef float of_fresh[LANES]
    cdef float* normals = parts.own.normals
    cdef float* whole = parts.whole.normals
    cdef Noise* noise
    if not parts.number:
        memcpy(parts.unspent, whole, plan.streams * width * sizeof(float))
    for n in range(plan.colored, 0 if is_last else plan.noise_count):
        noise, first = plan.noises + n, plan.noises[n].kick_stream * width
        if noise.kick or plan.mixing_count:
            draw_for_part(
                normals + first, whole + first, noise.kick_stream, block.draws.step, parts.number,
                width,
            )
    if not is_last:
        correlate(plan, normals, width)
    bridge_factors(of_rest, of_fresh, parts.shares, parts.rest, width)
    for n in range(plan.colored, plan.noise_count):
        noise, first = plan.noises + n, plan.noises[n].kick_stream * width
        if not noise.kick:
            continue
        spend(normals + first, parts.unspent + first, of_rest, of_fresh, parts.shares, width)
        first = noise.spread_stream * width
        for i in range(width if noise.spread else 0):
            normals[first + i] = whole[first + i] / sqrtf(<float>at_least(parts.shares[i], 1e-15))
        step_white(noise[0], 1, signal_row(block, n), normals, width)
    block.draws.normals = normals


cdef inline void renew_words(Block* block) noexcept nogil:
    # Each part needs bridges of its own. Units that share those differ in the two lowest bits.
    cdef Parts* parts = &block.parts
    cdef uint64_t* whole = parts.whole.words
    cdef uint64_t* words = parts.own.words
    cdef uint64_t number = parts.number
    cdef Py_ssize_t i, width = block.width
    for i in range(width):
        words[i] = keyed(whole[i] >> 2, number)
    block.draws.words = words
