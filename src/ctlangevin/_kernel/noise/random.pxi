# Random numbers: one xoshiro256++ generator per trial, and Box-Muller across lanes.

cdef inline uint64_t mix(uint64_t z) noexcept nogil:
    # The output function of SplitMix64: a bijection in which every bit affects every other.
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL
    return z ^ (z >> 31)


cdef inline uint64_t keyed(uint64_t key, uint64_t counter) noexcept nogil:
    return mix(key + (counter + 1) * 0x9e3779b97f4a7c15ULL)


cdef inline double uniform(uint64_t bits) noexcept nogil:
    # Never 0 or 1.
    return (<double>(bits >> 12) + 0.5) / 4503599627370496.0


cdef inline uint64_t rotated(uint64_t word, int places) noexcept nogil:
    return (word << places) | (word >> (64 - places))


cdef struct Generator:
    uint64_t a, b, c, d


cdef inline uint64_t next_word(Generator* state) noexcept nogil:
    cdef uint64_t word = rotated(state.a + state.d, 23) + state.a
    cdef uint64_t shifted = state.b << 17
    state.c ^= state.a
    state.d ^= state.b
    state.b ^= state.c
    state.a ^= state.d
    state.c ^= shifted
    state.d = rotated(state.d, 45)
    return word


cdef inline void draw_two_words(
    Words states, Words first, Words second, Py_ssize_t width
) noexcept nogil:
    # Two at a time, since one alone is bound by loading and storing the states.
    cdef Py_ssize_t i
    cdef Generator state
    for i in range(width):
        state.a, state.b = states[i], states[LANES + i]
        state.c, state.d = states[2 * LANES + i], states[3 * LANES + i]
        first[i] = next_word(&state)
        second[i] = next_word(&state)
        states[i], states[LANES + i] = state.a, state.b
        states[2 * LANES + i], states[3 * LANES + i] = state.c, state.d


cdef inline float scaled_uniform(uint32_t high, uint32_t low) noexcept nogil:
    # u * 2**31 for a u of 40 bits, which reaches 7.5 sigma.
    cdef float fraction = fmaf(<float><int32_t>(low & 511), 1.0 / 512, 1.0 / 1024)
    return <float><int32_t>(high >> 1) + fraction


cdef inline float squared_radius(float scaled) noexcept nogil:
    # -2 ln u, with `scaled` as 2**exponent * (1 + f), with 1 + f between sqrt(1/2) and sqrt(2).
    cdef uint32_t root_half = 0x3f3504f3
    cdef int32_t offset = <int32_t>(bits_of_float(scaled) - root_half)
    cdef float exponent = <float>((offset >> 23) - 31)
    cdef float f = float_of_bits((offset & 0x7fffff) + root_half) - <float>1
    cdef float p = fmaf(0.197907015, f, -0.322524958)
    p = fmaf(p, f, 0.345564121)
    p = fmaf(p, f, -0.398266958)
    p = fmaf(p, f, 0.499378139)
    p = fmaf(p, f, -0.66669212)
    p = fmaf(p, f, 1.0000075)
    p = fmaf(p, f, -1.99999994)
    return fmaf(exponent, -1.38629436, p * f)


cdef inline float sin_pi(float turn) noexcept nogil:
    cdef float z = turn * turn
    cdef float p = fmaf(fmaf(0.0776559123, z, -0.598290411), z, 2.55007739)
    return turn * fmaf(fmaf(p, z, -5.16771008), z, 3.14159264)


cdef inline float cos_pi(float turn) noexcept nogil:
    cdef float z = turn * turn
    cdef float p = fmaf(fmaf(0.219682424, z, -1.33187297), z, 4.05841079)
    return fmaf(fmaf(p, z, -4.9347928), z, 0.999999953)


cdef inline void box_muller(
    Words words, Normals cosines, Normals sines, Py_ssize_t count
) noexcept nogil:
    # One word gives two normals. The angle covers half a circle, where it needs no range
    # reduction, and a spare bit gives the radius its sign. Short loops overlap their
    # iterations better than one long one.
    cdef Py_ssize_t i
    cdef uint32_t high, low, sign
    cdef float radius, turn
    for i in range(count):
        high, low = <uint32_t>(words[i] >> 32), <uint32_t>words[i]
        cosines[i] = float_of_bits(bits_of_float(scaled_uniform(high, low)) ^ (high << 31))
        sines[i] = <float><int32_t>low * <float>(1.0 / 4294967296.0)
    for i in range(count):
        sign = bits_of_float(cosines[i]) >> 31 << 31
        cosines[i] = float_of_bits(bits_of_float(squared_radius(fabsf(cosines[i]))) ^ sign)
    for i in range(count):
        radius, turn = copysignf(sqrtf(fabsf(cosines[i])), cosines[i]), sines[i]
        cosines[i] = radius * cos_pi(turn)
        sines[i] = radius * sin_pi(turn)


cdef struct NormalSource:
    # The normals of some steps to come. Those of even steps are `cosines`, and those of odd
    # steps `sines`, both laid out as [pair of steps][stream][lane].
    uint64_t* states
    uint64_t* words
    float* cosines
    float* sines
    int path_depth  # That of common_paths.pxi, or -1 if the generators draw.


cdef inline void draw_alone(uint64_t* states, uint64_t* words, Py_ssize_t count) noexcept nogil:
    # One lane would wait for its state to come back from memory.
    cdef Py_ssize_t n
    cdef Generator state = Generator(states[0], states[LANES], states[2 * LANES], states[3 * LANES])
    for n in range(count):
        words[n] = next_word(&state)
    states[0], states[LANES] = state.a, state.b
    states[2 * LANES], states[3 * LANES] = state.c, state.d


cdef inline void draw_pairs(
    NormalSource* source, Py_ssize_t pairs, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t pair
    cdef uint64_t* words = source.words
    if width == 1:
        draw_alone(source.states, words, 2 * pairs)
    for pair in range(pairs if width > 1 else 0):
        draw_two_words(
            source.states, words + 2 * pair * width, words + (2 * pair + 1) * width, width
        )
    box_muller(words, source.cosines, source.sines, 2 * pairs * width)


cdef Flattened draw_own_normals(
    NormalSource* source, Py_ssize_t steps, Py_ssize_t streams, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t pairs = chunks_of(steps, QUANTUM) * (QUANTUM // 4) * streams
    if width == LANES:
        draw_pairs(source, pairs, LANES)
    else:
        draw_pairs(source, pairs, width)


cdef struct Draws:
    # The random numbers of one step, laid out as [stream][lane].
    float* normals
    # Where they came from, which serves two steps. Hashed, these give a lane any further numbers
    # that it needs, and leave its generator alone.
    uint64_t* words
    int64_t step


cdef inline Draws draws_of_step(
    NormalSource* source, Py_ssize_t ahead, int64_t step, Py_ssize_t streams, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t place = (ahead >> 1) * streams * width
    cdef float* normals = source.sines if ahead & 1 else source.cosines
    return Draws(normals + place, source.words + place, step)


cdef inline double hashed_normal(uint64_t bits) noexcept nogil:
    cdef float cosine, sine
    box_muller(&bits, &cosine, &sine, 1)
    return cosine


def seed_generators(const uint64_t[::1] key, int64_t first_trial, Py_ssize_t trials):
    """Return the generators' states, shaped (4, trials). Each depends on its trial's number."""
    require(key.shape[0] >= 4, "key")
    states = np.empty((4, trials), np.uint64)
    cdef uint64_t[:, ::1] out = states
    cdef Py_ssize_t word, i
    for word in range(4):
        for i in range(trials):
            # Keyed twice, so that no shift of the trials makes two seeds agree.
            out[word, i] = mix(keyed(key[word], first_trial + i) ^ key[(word + 1) % 4])
    return states


def draw_stationary(uint64_t[:, ::1] states, double q):
    """Draw from the q-Gaussian law of unit scale, by the Box-Muller method for Student's t."""
    require(states.shape[0] == 4, "generator")
    values = np.empty(states.shape[1])
    cdef double[::1] out = values
    cdef double power = 2 * (q - 1) / (3 - q), square
    cdef Generator state
    cdef Py_ssize_t i
    for i in range(out.shape[0]):
        state = Generator(states[0, i], states[1, i], states[2, i], states[3, i])
        square = -2 * libm.log(uniform(next_word(&state)))
        if power != 0:
            square = 2 * libm.expm1(power * square / 2) / power
        out[i] = sqrt(square) * libm.cos(2 * libm.M_PI * uniform(next_word(&state)))
        states[0, i], states[1, i], states[2, i], states[3, i] = state.a, state.b, state.c, state.d
    return values


def draw_uniform(uint64_t[:, ::1] states):
    """Draw from between 0 and 1."""
    require(states.shape[0] == 4, "generator")
    values = np.empty(states.shape[1])
    cdef double[::1] out = values
    cdef Generator state
    cdef Py_ssize_t i
    for i in range(out.shape[0]):
        state = Generator(states[0, i], states[1, i], states[2, i], states[3, i])
        out[i] = uniform(next_word(&state))
        states[0, i], states[1, i], states[2, i], states[3, i] = state.a, state.b, state.c, state.d
    return values
