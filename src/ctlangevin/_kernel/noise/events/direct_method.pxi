# Gillespie's direct method across the lanes, for a system that only jumps and has one timer. The
# lanes meet at the end of each step. It gives the bits of `step_in_parts`, without its bookkeeping.

cdef inline uint64_t go_to_next_events(
    Row rest, Row chosen, Row waits, Row rates, Py_ssize_t width
) noexcept nogil:
    # Returns the lanes that have an event in what is left of the step. The others are then done.
    cdef Py_ssize_t i
    cdef double time, left, bit
    cdef uint64_t lanes = 0
    for i in range(width):
        time, left, bit = time_at_rate(waits[i], rates[i]), rest[i], lane_bits[i]
        waits[i] = used_up(waits[i], rates[i], at_least(left, 0))
        rest[i] = left - time if time < left else -1.0
        chosen[i] = 0.0 if time < left else -1.0
        lanes |= bits_of_double(bit if time < left else 0.0)
    return lanes


cdef inline void take_direct_method_at_width(
    Plan* plan, Block* block, const double* drives, Py_ssize_t width
) noexcept nogil:
    cdef Parts* parts = &block.parts
    cdef Timer* timer = plan.events.timers
    cdef uint64_t lanes
    parts.number = 0
    fill_row(parts.rest, 1, width)
    while True:
        if not timer.is_constant:
            update_rates(plan, block, timer, drives)
        lanes = go_to_next_events(
            parts.rest, parts.chosen, waits_of(block, timer), total_rates(block, timer), width
        )
        if not (lanes and can_go_on(plan, block, lanes)):
            return
        parts.number += 1
        jump_at_width(plan, block, timer, drives, width)
        stop_at_walls(plan, block)


cdef Flattened take_direct_method(Plan* plan, Block* block, const double* drives) noexcept nogil:
    if block.width == LANES:
        take_direct_method_at_width(plan, block, drives, LANES)
    else:
        take_direct_method_at_width(plan, block, drives, block.width)
