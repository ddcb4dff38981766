# Events in a network. The links are made during the first part and then held, so the other units
# learn of a jump by the correction that serves resets.

cdef void note_changes(Plan* plan, Block* block) noexcept nogil:
    # It follows `close_part`.
    cdef Parts* parts = &block.parts
    cdef double* since = parts.changes
    cdef double* count = parts.changes + LANES
    cdef Py_ssize_t i, width = block.width, size = plan.variables * LANES
    if not parts.number:
        fill_row(since, 0, 2 * LANES)
        copy_row(parts.first_part, block.motion.before, size)
        copy_row(parts.first_part + size, stage_rows(plan, &block.motion, LAST_STAGE), size)
    for i in range(width if block.has_fired else 0):
        if block.since_reset[i] > 0:
            since[i] += 1 - share_of_step(block, i, 1 - block.since_reset[i])
            count[i], block.since_reset[i] = count[i] + 1, 0
    for i in range(width):
        since[i] += parts.rest[i] - parts.shares[i] if parts.chosen[i] >= 0 else 0.0
        count[i] += 1.0 if parts.chosen[i] >= 0 else 0.0


cdef inline bint shows_parts(Member* me) noexcept nogil:
    # A measure that needs links is known at the end of the step alone.
    return me.wiring.phase_count == me.wiring.rate_phases


cdef void finish_network_parts(
    Member* me, Slab* slab, Block* block, const double* drives
) noexcept nogil:
    # It leaves the block as after one whole step, in which some lanes were reset.
    cdef Plan* plan = me.plan
    cdef Parts* parts = &block.parts
    cdef Py_ssize_t n, i, width = block.width, size = plan.variables * LANES
    parts.has_jumped = False
    finish_parts(plan, slab, block, shows_parts(me), drives)
    if shows_parts(me) and is_followed(slab):
        observe_part(plan, slab, block, drives)
    parts.number, parts.moving, block.draws = 0, ~<uint64_t>0, parts.whole
    fill_row(parts.began, 0, width)
    fill_row(parts.shares, 1, width)
    copy_row(block.motion.before, parts.first_part, size)
    copy_row(stage_rows(plan, &block.motion, LAST_STAGE), parts.first_part + size, size)
    for n in range(plan.colored, plan.noise_count):
        step_white(plan.noises[n], 1, signal_row(block, n), block.draws.normals, width)
    for i in range(width if me.wiring.sees_resets else 0):
        block.since_reset[i] = parts.changes[i] / at_least(parts.changes[LANES + i], 1)
    block.has_fired = me.wiring.sees_resets and any_positive(block.since_reset, width)


cdef inline bint any_positive(Row values, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    cdef uint64_t found = 0
    for i in range(width):
        found |= unless(not values[i] > 0)
    return found != 0


cdef inline void show_correction(Member* me, Block* block) noexcept nogil:
    # Observers that have seen the parts take what the links have added for a jump at the end.
    block.parts.has_jumped = True
    if shows_parts(me):
        block.parts.number = 1
        fill_row(block.parts.began, 1, block.width)
        fill_row(block.parts.shares, 0, block.width)
        copy_row(block.motion.before, block.state, me.plan.variables * LANES)


cdef void link_for_events(Member* me, const double* drives) noexcept nogil:
    # Rates and resets read the links as they are at the start of the step. Pulses have no stages
    # before their first part is known.
    cdef Py_ssize_t phase, number
    for phase in range(me.wiring.rate_phases):
        for number in range(me.first_block, me.end_block):
            point_at_present(me.plan, me.group.blocks + number, me.group.blocks[number].state, 0)
            give_operands(me, me.wiring.phases + phase, number, 0, drives)
        make_links(me, me.wiring.phases + phase, 0, drives)
