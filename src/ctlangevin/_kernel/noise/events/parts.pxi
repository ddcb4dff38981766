# A step with events, which each lane takes in parts: from one of its own events to the next.
#
# All the lanes of a block take their first parts together, then their second, and so on. A part is
# an ordinary step of the system slowed down by the signal SHARE, so walls, thresholds and the guard
# work in it as ever. Drives, lags, links and continuous colored noises keep the values that they
# have over the whole step, which is right on average.

cdef inline bint has_events(Block* block, Py_ssize_t lane) noexcept nogil:
    # One that has just arrived matters no more, and may be where its rates have no meaning.
    return matters(block, lane, block.draws.step + 1)


cdef void begin_parts(Plan* plan, Block* block, const double* drives) noexcept nogil:
    # It follows `step_signals`, and sets up the first part.
    cdef Parts* parts = &block.parts
    cdef Py_ssize_t n
    parts.whole, parts.number = block.draws, 0
    fill_row(parts.began, 0, block.width)
    fill_row(parts.rest, 1, block.width)
    for n in range(plan.events.count):
        if plan.events.timers[n].kind >= ONCE_A_STEP:
            set_due_time(block, plan.events.timers + n)
    open_part(plan, block, drives)


cdef inline void stop_unwatched(
    Row shares, Row chosen, Row rest, Row lost, Row until, double step, Py_ssize_t width
) noexcept nogil:
    # The row form of `has_events`.
    cdef Py_ssize_t i
    cdef double share, whole, old
    cdef bint is_watched
    for i in range(width):
        share, whole, old = shares[i], rest[i], chosen[i]
        is_watched = (lost[i] < 0) & (step < until[i])
        shares[i], chosen[i] = (share if is_watched else whole), (old if is_watched else -1.0)


cdef Flattened open_part(Plan* plan, Block* block, const double* drives) noexcept nogil:
    if block.width == LANES:
        open_part_at_width(plan, block, drives, LANES)
    else:
        open_part_at_width(plan, block, drives, block.width)


cdef inline void open_part_at_width(
    Plan* plan, Block* block, const double* drives, Py_ssize_t width
) noexcept nogil:
    # Finds each lane's next event at its present rates, and sets the signals up to there.
    cdef Parts* parts = &block.parts
    cdef Py_ssize_t n, i
    cdef double* shares = parts.shares
    cdef Timer* timer
    copy_row(shares, parts.rest, width)
    fill_row(parts.chosen, -1, width)
    for n in range(plan.events.count):
        timer = plan.events.timers + n
        if timer.rates.count and not timer.is_constant:
            update_rates(plan, block, timer, drives)
        take_soonest(plan, block, timer, width)
    if block.has_lost or block.watched_until != NULL:
        fill_row(block.spare, INFINITY, width)
        stop_unwatched(
            shares, parts.chosen, parts.rest, block.lost,
            block.spare if block.watched_until == NULL else block.watched_until,
            block.draws.step + 1, width,
        )
    parts.moving = lanes_not_negative(shares, width)
    parts.unfinished = lanes_not_negative(parts.chosen, width)
    for i in range(width):
        shares[i] = at_least(shares[i], 0)
    if plan.events.has_white and (parts.number or parts.unfinished):
        split_white(plan, block, not parts.unfinished)
    if plan.events.has_white and parts.number:
        renew_words(block)
    relax_pulses(plan, block)
    for n in range(plan.threshold_count):
        slow_releases(plan, block, n)


cdef inline void relax_pulses(Plan* plan, Block* block) noexcept nogil:
    cdef Py_ssize_t n
    for n in range(plan.events.pulse_count):
        relax(plan, block, plan.events.pulses + n)


cdef Flattened relax(Plan* plan, Block* block, Pulses* pulses) noexcept nogil:
    # Takes the noise through the part, and sets its stages.
    cdef Py_ssize_t i, width = block.width
    cdef double* eps = state_row(block, plan.variables + pulses.noise)
    cdef double* stages = signal_row(block, pulses.noise)
    cdef double* shares = block.parts.shares
    cdef double offset = pulses.offset, decay = pulses.decay, change
    copy_row(stages, eps, width)
    for i in range(width):
        # As a change, so that no time changes no bit.
        change = lane_expm1(-0.5 * decay * shares[i])
        stages[LANES + i] = fma(change, stages[i] - offset, stages[i])
        stages[3 * LANES + i] = fma(change, stages[LANES + i] - offset, stages[LANES + i])
    copy_row(stages + 2 * LANES, stages + LANES, width)
    copy_row(eps, stages + 3 * LANES, width)


cdef Apart slow_releases(Plan* plan, Block* block, Py_ssize_t threshold) noexcept nogil:
    # Counts what is left of a refractory period in lengths of the part.
    cdef Parts* parts = &block.parts
    cdef double* released = block.released + threshold * LANES
    cdef double* kept = parts.releases + 2 * threshold * LANES
    cdef double step = block.draws.step, left
    cdef Py_ssize_t i, width = block.width
    copy_row(kept, released, width)
    for i in range(width):
        left = (kept[i] - step) - parts.began[i]
        released[i] = step + at_most(left / parts.shares[i], 1e9) if left > 0 else -1.0
    copy_row(kept + LANES, released, width)
    open_gates(gate_row(plan, block, threshold), released, step, width)


cdef void restore_releases(Plan* plan, Block* block, Py_ssize_t threshold) noexcept nogil:
    cdef double* released = block.released + threshold * LANES
    cdef double* kept = block.parts.releases + 2 * threshold * LANES
    cdef double* gates = gate_row(plan, block, threshold)
    cdef double step = block.draws.step, refractory = plan.thresholds[threshold].refractory, fired
    cdef Py_ssize_t i
    for i in range(block.width):
        if released[i] == kept[LANES + i]:
            released[i] = kept[i]
        else:
            fired = share_of_step(block, i, released[i] - refractory - step)
            released[i] = step + fired + refractory
        gates[i] = released[i] <= step + share_of_step(block, i, 1)


cdef inline bint is_settled(Plan* plan, Block* block) noexcept nogil:
    # Whether `finish_step` has nothing to do.
    return not (
        block.has_doubts or block.has_lost or plan.end_count or plan.poles.count or plan.edges.count
        or plan.wall_count or plan.threshold_count
    )


cdef Apart finish_part(Plan* plan, Block* block, const double* drives) noexcept nogil:
    cdef Parts* parts = &block.parts
    cdef Py_ssize_t n, i, width = block.width
    cdef double* until = block.watched_until
    cdef double watched[LANES]
    if parts.number:
        for i in range(width):
            watched[i] = -1.0 if parts.rest[i] < 0 else INFINITY
        # One that arrived in an earlier part may run off in the rest of the step, which is no loss.
        for i in range(0 if until == NULL else width):
            watched[i] = watched[i] if block.draws.step + 1 < until[i] else -1.0
        block.watched_until = watched
        if block.has_doubts:
            mend_far_jumps(plan, block, drives)
    if plan.threshold_count:
        fill_row(block.since_reset, -1, width)
    finish_step(plan, block, drives)
    block.watched_until = until
    for n in range(plan.threshold_count):
        restore_releases(plan, block, n)


cdef Flattened close_part(Plan* plan, Block* block, const double* drives) noexcept nogil:
    if block.width == LANES:
        close_part_at_width(plan, block, drives, LANES)
    else:
        close_part_at_width(plan, block, drives, block.width)


cdef inline void close_part_at_width(
    Plan* plan, Block* block, const double* drives, Py_ssize_t width
) noexcept nogil:
    # It follows the scheme's move.
    cdef Parts* parts = &block.parts
    cdef Py_ssize_t n
    cdef Timer* timer
    if not plan.events.is_still:
        if not is_settled(plan, block):
            finish_part(plan, block, drives)
        # A lane that is done must keep every bit, whatever the others still do.
        for n in range(plan.variables if parts.number else 0):
            copy_where(state_row(block, n), block.motion.before + n * LANES, parts.rest, -1, width)
    copy_row(parts.again, parts.chosen, width)
    for n in range(plan.events.count):
        timer = plan.events.timers + n
        if timer.kind == STEADY:
            use_up_steadily(waits_of(block, timer), total_rates(block, timer), parts.shares, width)
        elif timer.kind == CHANGING:
            use_up_changing(plan, block, timer, drives)
