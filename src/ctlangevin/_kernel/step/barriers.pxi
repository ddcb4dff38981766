# Walls and thresholds. The compiler clips a variable, so that the rates never see it beyond one.

cdef enum:
    # In one step, there and back.
    MOST_BOUNCES = 64


cdef inline uint64_t lanes_near(
    Row before, Row now, Row reach, double level, double side, Py_ssize_t width
) noexcept nogil:
    # A bit for each lane that may have touched the level.
    cdef Py_ssize_t i
    cdef double gaps, bit
    cdef uint64_t near = 0
    for i in range(width):
        gaps = at_least(side * (level - before[i]), 0) * (side * (level - now[i]))
        bit = lane_bits[i]
        near |= bits_of_double(0.0 if gaps > reach[i] else bit)
    return near


cdef inline void round_up_to(Row now, Row before, double level, Py_ssize_t width) noexcept nogil:
    # A clock that is due at the end of a step must not miss it by rounding. This much of the step's
    # own move covers the rounding of 100,000 steps, and vanishes with the step.
    cdef Py_ssize_t i
    cdef double x
    for i in range(width):
        x = now[i]
        now[i] = level if (x < level) & (level - x < 1e-6 * (x - before[i])) else x


cdef inline Bridge bridge_at(
    Plan* plan, Block* block, Barrier* barrier, double dt, const double* drives
) noexcept nogil:
    if not barrier.diffusion.count:
        return straight_bridge(block)
    point_at_end(plan, block)
    return bridge_of(
        &barrier.diffusion, block, 2 * barrier.twin + (2 if barrier.side > 0 else 1), dt,
        drives + 2 * plan.drives,
    )


cdef inline void stop_at(Row x, double level, double side, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        x[i] = level if side * (level - x[i]) < 0 else x[i]


cdef inline void stop_at_walls(Plan* plan, Block* block) noexcept nogil:
    cdef Py_ssize_t n
    cdef Barrier* wall
    for n in range(plan.wall_count):
        wall = plan.walls + n
        stop_at(state_row(block, wall.variable), wall.level, wall.side, block.width)


cdef inline void push_back(
    Plan* plan, Block* block, Barrier* wall, double dt, const double* drives
) noexcept nogil:
    # A wall pushes the path back by as far as it went past, which is exact for a constant force.
    cdef Py_ssize_t i
    cdef double* before = block.motion.before + wall.variable * LANES
    cdef double* x = state_row(block, wall.variable)
    cdef Bridge bridge = bridge_at(plan, block, wall, dt, drives)
    cdef uint64_t near = lanes_near(before, x, bridge.reach, wall.level, wall.side, block.width)
    while near:
        i = pop_lane(&near)
        x[i] -= wall.side * at_least(overshoot(
            &bridge, i, wall.side * (wall.level - before[i]), wall.side * (wall.level - x[i])
        ), 0)


cdef bint bounce(Block* block, Barrier* wall) noexcept nogil:
    # Brings back the lanes that have flown into the mirror image, and tells if there were any.
    cdef double* x = state_row(block, wall.variable)
    cdef double* velocity = state_row(block, wall.velocity)
    cdef Py_ssize_t i
    cdef uint64_t any_beyond = 0
    cdef double sign, mirrored, level = wall.level, side = wall.side
    for i in range(block.width):
        sign, mirrored = (-1.0 if side * (level - x[i]) < 0 else 1.0), 2 * level - x[i]
        x[i] = mirrored if sign < 0 else x[i]
        velocity[i] *= sign
        any_beyond |= bits_of_double(1 - sign)
    return any_beyond != 0


cdef void reflect(Plan* plan, Block* block, double dt, const double* drives) noexcept nogil:
    cdef Py_ssize_t n
    cdef bint has_bounced
    for _ in range(MOST_BOUNCES):
        has_bounced = False
        for n in range(plan.wall_count):
            if plan.walls[n].velocity >= 0:
                has_bounced |= bounce(block, plan.walls + n)
        if not has_bounced:
            break
    for n in range(plan.wall_count):
        if plan.walls[n].diffusion.count:
            push_back(plan, block, plan.walls + n, dt, drives)
    stop_at_walls(plan, block)


cdef bint find_firing(Plan* plan, Block* block, double dt, const double* drives) noexcept nogil:
    # Notes, for each lane that has reached a threshold, the first such and when.
    cdef Py_ssize_t n, i
    cdef Barrier* threshold
    cdef Bridge bridge
    cdef double share, level
    cdef double* before
    cdef double* x
    cdef uint64_t near
    cdef bint found = False
    for n in range(plan.threshold_count):
        threshold, level = plan.thresholds + n, plan.thresholds[n].level
        before = block.motion.before + threshold.variable * LANES
        x = state_row(block, threshold.variable)
        if not threshold.diffusion.count:
            round_up_to(x, before, level, block.width)
        bridge = bridge_at(plan, block, threshold, dt, drives)
        near = lanes_near(before, x, bridge.reach, level, 1, block.width)
        while near:
            i = pop_lane(&near)
            share = first_touch(&bridge, i, level - before[i], level - x[i])
            if share >= 0 and (block.fired[i] < 0 or share < block.reached[i]):
                block.fired[i], block.reached[i], found = n, share, True
    return found


cdef inline bint mark_released(
    Row doubts, Row released, double now, Py_ssize_t width
) noexcept nogil:
    # A variable that is let go in mid-step needs that step in two substeps.
    cdef Py_ssize_t i
    cdef uint64_t within, any_within = 0
    for i in range(width):
        within = unless(not fabs(released[i] - now - 0.5) < 0.5)
        doubts[i] = at_least(doubts[i], double_of_bits(within) * <double>ROUGH)
        any_within |= within
    return any_within != 0


cdef inline void share_excursion(
    Plan* plan, Block* lane, Barrier* threshold, double excursion, const double* drives
) noexcept nogil:
    # White noise took the variable off its straight line to the threshold, by order sqrt(dt). It
    # took along those that share it.
    cdef Py_ssize_t n
    evaluate(&threshold.shared, lane, lane.state, 1, drives)
    cdef double variance = state_row(lane, threshold.variable)[0]
    for n in range(plan.variables if variance > 0 else 0):
        if n != threshold.variable:
            lane.motion.stages[n * LANES] += excursion * (state_row(lane, n)[0] / variance)


cdef double go_back_to_threshold(Plan* plan, Block* lane, const double* drives) noexcept nogil:
    # Takes a block of one lane back to where it reached its threshold. Returns how far that is from
    # its straight line.
    cdef Py_ssize_t n
    cdef Barrier* threshold = plan.thresholds + <Py_ssize_t>lane.fired[0]
    cdef double* touching = lane.motion.stages
    for n in range(plan.variables):
        blend_rows(
            touching + n * LANES, lane.motion.before + n * LANES, state_row(lane, n),
            lane.reached[0], 1,
        )
    cdef double excursion = threshold.level - touching[threshold.variable * LANES]
    touching[threshold.variable * LANES] = threshold.level
    point_at(plan, lane, touching, 0)
    if threshold.shared.count:
        share_excursion(plan, lane, threshold, excursion, drives)
    copy_lane(lane.state, touching, plan.variables)
    return excursion


cdef bint fire(Plan* plan, Block* lane, double time, const double* drives) noexcept nogil:
    # Resets it there, at this time in steps. Returns whether it then lies below the threshold.
    cdef Py_ssize_t number = <Py_ssize_t>lane.fired[0]
    cdef Barrier* threshold = plan.thresholds + number
    point_at(plan, lane, lane.motion.stages, 0)
    evaluate(&threshold.reset, lane, lane.state, 1, drives)
    copy_lane(lane.motion.before, lane.state, plan.variables)
    lane.released[number * LANES], lane.fired[0] = time + threshold.refractory, -1
    return state_row(lane, threshold.variable)[0] < threshold.level
