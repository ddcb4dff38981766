# The round of parts and jumps that makes up a step with events, and what the observers see of it.

cdef inline bint is_followed(Slab* slab) noexcept nogil:
    cdef Py_ssize_t n
    for n in range(slab.observer_count):
        if (<Observer>slab.observers[n]).follows_paths:
            return True
    return False


cdef void observe_part(Plan* plan, Slab* slab, Block* block, const double* drives) noexcept nogil:
    # Shows each lane's latest part or jump to the observers that follow whole paths.
    cdef Py_ssize_t n, i, width = block.width
    cdef double* measures = state_row(block, measure_row(plan))
    cdef double* earlier = block.spare
    cdef double ahead
    if plan.measures.count:
        point_at_end(plan, block)
        evaluate(&plan.measures, block, measures, 1, drives + 2 * plan.drives)
    for n in range(plan.measures.count if plan.drives else 0):
        # A measure may hold t, and each lane has a time of its own.
        if n == 0:
            run_routine(&plan.measures, block.registers, drives, width)
        add_sum(earlier, block.zeros, 1, plan.measures.outputs + n, block.registers, drives, width)
        for i in range(width):
            ahead = 1 - share_of_step(block, i, 1)
            if ahead > 1e-12 and block.parts.moving >> i & 1:
                measures[n * LANES + i] += ahead * (earlier[i] - measures[n * LANES + i])
    for n in range(slab.observer_count):
        if (<Observer>slab.observers[n]).follows_paths and block.due[n] == block.draws.step + 1:
            (<Observer>slab.observers[n]).observe(
                plan, block, block.draws.step + 1, drives + 2 * plan.drives
            )


cdef inline void pass_time(
    Row began, Row rest, Row shares, Row again, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        began[i] += shares[i]
        rest[i] = rest[i] - shares[i] if again[i] >= 0 else -1.0
        shares[i] = 0


cdef void finish_parts(
    Plan* plan, Slab* slab, Block* block, bint is_shown, const double* drives
) noexcept nogil:
    # It follows the first move. The observers are yet to see the last part.
    cdef Parts* parts = &block.parts
    is_shown = is_shown and is_followed(slab)
    while True:
        close_part(plan, block, drives)
        if parts.first_part != NULL:
            note_changes(plan, block)
        if not (parts.unfinished and can_go_on(plan, block, parts.unfinished)):
            return
        if is_shown:
            observe_part(plan, slab, block, drives)
        parts.number += 1
        pass_time(parts.began, parts.rest, parts.shares, parts.again, block.width)
        make_jumps(plan, block, drives)
        if is_shown:
            parts.moving, parts.has_jumped = parts.unfinished, True
            copy_row(block.motion.before, block.state, plan.variables * LANES)
            relax_pulses(plan, block)
            observe_part(plan, slab, block, drives)
            parts.has_jumped = False
        open_part(plan, block, drives)
        if not plan.events.is_still:
            move_variables(plan, block, plan.dt, 1, drives)


cdef Apart step_in_parts(Plan* plan, Slab* slab, Block* block, const double* drives) noexcept nogil:
    # It follows `step_signals`.
    begin_parts(plan, block, drives)
    if plan.events.is_still:
        copy_row(block.motion.before, block.state, plan.variables * LANES)
    else:
        move_variables(plan, block, plan.dt, 1, drives)
    finish_parts(plan, slab, block, True, drives)


cdef inline void step_with_events(
    Plan* plan, Slab* slab, Block* block, const double* drives
) noexcept nogil:
    # The two short cuts give the same bits as the general way, which they fall back on.
    if plan.streams or plan.signals > plan.colored + EVENT_SIGNALS + plan.events.hidden_count:
        step_signals(plan, block)
    if slab.takes_direct_method and not block.has_lost:
        take_direct_method(plan, block, drives)
    elif block.parts.queue == NULL:
        step_in_parts(plan, slab, block, drives)
    elif block.has_lost or not step_from_queue(plan, block, drives):
        step_in_parts(plan, slab, block, drives)
        update_queue(plan, block, drives)


cdef int choose_short_cuts(
    Workspace workspace, Plan* plan, Slab* slab, Block* blocks, int threads
) except -1:
    cdef int n
    if plan.events.count == 1 and plan.events.timers.kind == STEADY and not is_followed(slab):
        slab.takes_direct_method = plan.events.is_still and not plan.events.pulse_count
        for n in range(threads if can_be_queued(plan) else 0):
            blocks[n].parts.queue = workspace.own(1, sizeof(Queue))
    return 0


cdef void exchange_events(Plan* plan, Slab* slab, Block* block, bint load) noexcept nogil:
    # Copies in, or back out, what the events keep from one slab to the next.
    cdef Py_ssize_t n
    cdef double* kept
    cdef double* signal
    exchange(
        <char*>slab.timers, block.parts.timers, 2 * plan.events.count, slab.trials, block, load
    )
    for n in range(plan.events.hidden_count):
        kept = block.history + plan.events.hidden_rows[n] * block.history_stride
        signal = event_row(plan, block, EVENT_SIGNALS + n)
        copy_row(signal if load else kept, kept if load else signal, block.width)
    for n in range(plan.events.count if load else 0):
        if plan.events.timers[n].is_constant:
            update_rates(plan, block, plan.events.timers + n, slab.drives)
    if load and block.parts.queue != NULL:
        fill_queue(plan, block, slab.drives)
