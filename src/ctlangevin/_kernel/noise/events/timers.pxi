# When the next event comes: once the integral of its rate has used up a unit exponential.

cdef inline double time_at_rate(double wait, double rate) noexcept nogil:
    # With no rate it is infinite or NaN, and never the soonest.
    return wait * (1 / rate)


cdef inline void take_sooner(
    Row shares, Row chosen, Row times, double number, Py_ssize_t width
) noexcept nogil:
    # Two loops, since in one the compiler makes a branch of the condition that they share.
    cdef Py_ssize_t i
    cdef double time, share
    for i in range(width):
        chosen[i] += (number - chosen[i]) * (1.0 if times[i] < shares[i] else 0.0)
    for i in range(width):
        time, share = times[i], shares[i]
        shares[i] = time if time < share else share


cdef inline void soonest_steady(
    Row shares, Row chosen, Row waits, Row rates, double number, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double times[LANES]
    for i in range(width):
        times[i] = time_at_rate(waits[i], rates[i])
    take_sooner(shares, chosen, times, number, width)


cdef inline double finite_or_zero(double x) noexcept nogil:
    return x if fabs(x) < INFINITY else 0.0


cdef inline void soonest_changing(
    Row shares, Row chosen, Row waits, Row rates, Row slopes, double dt, double number,
    Py_ssize_t width,
) noexcept nogil:
    # Solves rate * time + slope * time**2 / 2 = wait. With no root the time is NaN.
    cdef Py_ssize_t i
    cdef double times[LANES]
    cdef double wait, root
    for i in range(width):
        wait = at_least(waits[i], 0)
        root = sqrt(fma(2 * dt * finite_or_zero(slopes[i]), wait, rates[i] * rates[i]))
        times[i] = 2 * wait / (rates[i] + root)
    take_sooner(shares, chosen, times, number, width)


cdef inline void soonest_due(
    Row shares, Row chosen, Row due, Row began, Row rest, double number, Py_ssize_t width
) noexcept nogil:
    # What is due in this step comes in it, however its times have been rounded.
    cdef Py_ssize_t i
    cdef double time, share, old
    cdef bint is_next
    for i in range(width):
        time, share, old = at_most(at_least(due[i] - began[i], 0), rest[i]), shares[i], chosen[i]
        is_next = (due[i] <= 1) & (rest[i] >= 0) & ((time < share) | (old < 0))
        shares[i] = time if is_next else share
        chosen[i] = number if is_next else old


cdef inline void take_soonest(
    Plan* plan, Block* block, Timer* timer, Py_ssize_t width
) noexcept nogil:
    cdef Parts* parts = &block.parts
    cdef double* rates = total_rates(block, timer)
    cdef double* waits = waits_of(block, timer)
    if timer.kind == STEADY:
        soonest_steady(parts.shares, parts.chosen, waits, rates, timer.number, width)
    elif timer.kind == CHANGING:
        soonest_changing(
            parts.shares, parts.chosen, waits, rates, rates + LANES, plan.dt, timer.number, width
        )
    else:
        soonest_due(parts.shares, parts.chosen, rates, parts.began, parts.rest, timer.number, width)


cdef inline double used_up(double wait, double rate, double share) noexcept nogil:
    return at_least(fma(-rate, share, wait), 0)


cdef inline void use_up_steadily(Row waits, Row rates, Row shares, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        waits[i] = used_up(waits[i], rates[i], shares[i])


cdef inline void mean_rates(
    Row means, Row start, Row end, Row shares, double dt, Py_ssize_t width
) noexcept nogil:
    # Hermite's rule, of fourth order. `start` and `end` have the rates and then their slopes.
    cdef Py_ssize_t i
    cdef double mean, bend
    for i in range(width):
        end[i] = at_least(finite_or_zero(end[i]), 0)
    for i in range(width):
        mean = 0.5 * (start[i] + end[i])
        bend = finite_or_zero((start[LANES + i] - end[LANES + i]) * (shares[i] * dt * (1.0 / 12)))
        means[i] = mean + at_most(at_least(bend, -mean), mean)


cdef inline void mean_across_resets(
    Row means, Row start, Row end, Row since_reset, Py_ssize_t width
) noexcept nogil:
    # Where a threshold's reset within the part has made the rate jump.
    cdef Py_ssize_t i
    cdef double smooth, jumping
    for i in range(width):
        smooth, jumping = means[i], fma(since_reset[i], end[i] - start[i], start[i])
        means[i] = jumping if since_reset[i] >= 0 else smooth


cdef inline void use_up_means(
    Row waits, Row chosen, Row means, Row end, Row shares, double number, Py_ssize_t width
) noexcept nogil:
    # An event is put off only if its rate has fallen so far that it is a whole part away.
    cdef Py_ssize_t i
    cdef double reach, own
    for i in range(width):
        waits[i] = fma(-means[i], shares[i], waits[i])
        reach = end[i] * shares[i]
        means[i] = reach if end[i] > 0 else -INFINITY
    for i in range(width):
        own = number + 1 if chosen[i] == number else 0.0
        chosen[i] -= own * (1.0 if waits[i] > means[i] else 0.0)


cdef Flattened use_up_changing(
    Plan* plan, Block* block, Timer* timer, const double* drives
) noexcept nogil:
    # An event comes at the time that was foreseen. By how much its integral has missed, either way,
    # is carried over to the next wait. So the count of events keeps up with the integral exactly.
    cdef double means[LANES]
    cdef double* start = rates_of(block, timer)
    cdef double* end = block.jump_rows
    cdef Parts* parts = &block.parts
    evaluate_rates(plan, block, timer, end, drives)
    mean_rates(means, start, end, parts.shares, plan.dt, block.width)
    if plan.threshold_count:
        mean_across_resets(means, start, end, block.since_reset, block.width)
    use_up_means(
        waits_of(block, timer), parts.chosen, means, end, parts.shares, timer.number, block.width
    )


cdef Py_ssize_t first_scheduled(Timer* timer, int64_t step) noexcept nogil:
    # The place of the first of its times that is after the start of this step.
    cdef Py_ssize_t middle, low = 0, high = timer.time_count
    while low < high:
        middle = (low + high) // 2
        if timer.times[middle] <= step:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline double due_at(Timer* timer, Py_ssize_t place, int64_t step) noexcept nogil:
    return timer.times[place] - step if place < timer.time_count else INFINITY


cdef Flattened set_due_time(Block* block, Timer* timer) noexcept nogil:
    # At the start of a step, for a timer that has no rate.
    cdef int64_t step = block.draws.step
    cdef double* due = rates_of(block, timer)
    if timer.kind == ONCE_A_STEP:
        draw_uniforms(due, keys_of(block, timer), FOR_CHOICE, block.width)
    else:
        fill_row(due, due_at(timer, first_scheduled(timer, step), step), block.width)


cdef inline uint64_t lanes_with(Row values, double value, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    cdef double bit
    cdef uint64_t lanes = 0
    for i in range(width):
        bit = lane_bits[i]
        lanes |= bits_of_double(bit if values[i] == value else 0.0)
    return lanes


cdef inline uint64_t lanes_not_negative(Row values, Py_ssize_t width) noexcept nogil:
    # None of them is NaN.
    cdef Vector* like = NULL
    cdef uint64_t negative = 0, lanes
    cdef int k
    for k in range(chunks_of(width, VECTOR_LANES)):
        lanes = vector_below(load(like, values, k), vector_of(0))
        negative |= lanes << k * VECTOR_LANES
    return ~negative & ~<uint64_t>0 >> (LANES - width)
