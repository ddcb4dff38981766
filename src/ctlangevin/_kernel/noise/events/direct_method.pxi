# Gillespie's direct method across the lanes, for a system that only jumps and has one timer. The
# lanes meet at the end of each step. It gives the bits of `step_in_parts`, without its bookkeeping.

cdef enum:
    # Whenever so many more lanes are done, the others close up and the block gets narrower.
    NARROWING = 16


cdef struct Swaps:
    # The pairs of lanes that have traded places in this step, in order.
    Py_ssize_t count
    Py_ssize_t pairs[2 * LANES][2]


cdef inline void go_to_next_events(
    Row rest, Row chosen, Row waits, Row rates, Py_ssize_t width
) noexcept nogil:
    # Chooses the lanes that have an event in what is left of the step. The others are then done.
    cdef Py_ssize_t i
    cdef double time, left
    for i in range(width):
        time, left = time_at_rate(waits[i], rates[i]), rest[i]
        waits[i] = used_up(waits[i], rates[i], at_least(left, 0))
        rest[i] = left - time if time < left else -1.0
    for i in range(width):
        chosen[i] = 0.0 if rest[i] >= 0 else -1.0


cdef inline void swap_in_rows(double* rows, Py_ssize_t count, Py_ssize_t* pair) noexcept nogil:
    cdef uint64_t* bits = <uint64_t*>rows
    cdef uint64_t first, second
    for _ in range(count):
        memcpy(&first, bits + pair[0], 8)
        memcpy(&second, bits + pair[1], 8)
        memcpy(bits + pair[0], &second, 8)
        memcpy(bits + pair[1], &first, 8)
        bits += LANES


cdef inline void swap_lanes(Plan* plan, Block* block, Py_ssize_t* pair) noexcept nogil:
    cdef Py_ssize_t n
    swap_in_rows(block.state, lost_row(plan) + 1, pair)
    swap_in_rows(<double*>block.parts.timers, 2, pair)
    swap_in_rows(block.parts.rest, 1, pair)
    for n in range(plan.events.hidden_count):
        swap_in_rows(event_row(plan, block, EVENT_SIGNALS + n), 1, pair)


cdef Apart close_up(Plan* plan, Block* block, uint64_t lanes, Swaps* swaps) noexcept nogil:
    # Moves these lanes to the front, in place of some that are done.
    block.width = chunks_of(count_lanes(lanes), NARROWING) * NARROWING
    cdef uint64_t front = (<uint64_t>1 << block.width) - 1
    cdef uint64_t idle = front & ~lanes, behind = lanes & ~front
    cdef Py_ssize_t* pair
    while behind:
        pair = swaps.pairs[swaps.count]
        pair[0], pair[1] = pop_lane(&idle), pop_lane(&behind)
        swap_lanes(plan, block, pair)
        swaps.count += 1


cdef Flattened take_direct_method(Plan* plan, Block* block, const double* drives) noexcept nogil:
    cdef Parts* parts = &block.parts
    cdef Timer* timer = plan.events.timers
    cdef Py_ssize_t width = block.width
    # Lags and Gaussian noises have rows of their own, which would have to move too.
    cdef bint can_close_up = not (plan.streams or plan.lag_count)
    cdef uint64_t lanes
    cdef Swaps swaps
    parts.number = swaps.count = 0
    fill_row(parts.rest, 1, width)
    while True:
        if not timer.is_constant:
            update_rates(plan, block, timer, drives)
        go_to_next_events(
            parts.rest, parts.chosen, waits_of(block, timer), total_rates(block, timer), block.width
        )
        lanes = lanes_not_negative(parts.rest, block.width)
        if not (lanes and can_go_on(plan, block, lanes)):
            break
        parts.number += 1
        jump(plan, block, timer, drives)
        stop_at_walls(plan, block)
        # With few events in a step, that would cost more than it spares.
        if can_close_up and parts.number > 4 and count_lanes(lanes) <= block.width - NARROWING:
            close_up(plan, block, lanes, &swaps)
    block.width = width
    while swaps.count:
        swaps.count -= 1
        swap_lanes(plan, block, swaps.pairs[swaps.count])
