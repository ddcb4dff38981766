# One lane's step again, in substeps: halved until each is sound, and cut where a variable is reset
# or let go. Colored noises, lags and links keep their ends, with a straight line between.
# White noise is split by the Brownian bridge. Times and lengths are shares of the step.

from cpython.exc cimport PyErr_CheckSignals

include "tolerances.pxi"
include "blow_up.pxi"


cpdef enum Status:
    # A lost trial's row holds its step plus an eighth of one of these.
    RAN_OFF
    LEFT_DOMAIN
    HIT_POLE
    TOO_MANY_SUBSTEPS
    BAD_RESET
    # These two are not losses.
    GOES_ON
    STAYS


cdef double SHORTEST_KICKED = 2.0 ** -12
cdef double SHORTEST_DOUBTED = 2.0 ** -40
cdef double SHORTEST = 2.0 ** -420
# More than a slab of the usual length has time for.
cdef int64_t SUBSTEPS_BETWEEN_LISTENING = 2 ** 17


cdef void listen(Plan* plan) noexcept with gil:
    # Substeps can make a slab thousands of times longer than planned. Ctrl-C gives up all of them.
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        (<Callback>plan.listener).error = error
        plan.most_substeps = 0


cdef void draw_afresh(Plan* plan, Retake* retake, float* normals) noexcept nogil:
    cdef Py_ssize_t n
    cdef double stretch = bridge_stretch(plan, retake)
    if plan.noise_count > plan.colored:
        for n in range(plan.noises[plan.colored].kick_stream, plan.streams):
            retake.drawn += 1
            normals[n] = stretch * hashed_normal(keyed(retake.key, retake.drawn))
        correlate(plan, normals, 1)


cdef void split(Plan* plan, Retake* retake, Py_ssize_t top, double share) noexcept nogil:
    # The substep at `top` becomes the later part, and the one above it the first `share`.
    cdef float* later = retake.normals + top * plan.streams
    cdef float* earlier = later + plan.streams
    cdef double whole, near = sqrt(share), far = sqrt(1 - share)
    cdef Py_ssize_t n, stream
    retake.lengths[top + 1] = share * retake.lengths[top]
    retake.lengths[top] -= retake.lengths[top + 1]
    draw_afresh(plan, retake, earlier)
    for n in range(plan.colored, plan.noise_count):
        stream = plan.noises[n].kick_stream
        whole = later[stream]
        later[stream] = far * whole - near * earlier[stream]
        earlier[stream] = near * whole + far * earlier[stream]


cdef inline double parabola(const double* values, Py_ssize_t stride, double t) noexcept nogil:
    cdef double start = values[0], middle = values[stride] - start, end = values[2 * stride] - start
    return start + t * (4 * middle - end + t * (2 * end - 4 * middle))


cdef void set_signals(
    Plan* plan, Retake* retake, double t, Py_ssize_t top, const double* drives
) noexcept nogil:
    cdef Block* lane = &retake.block
    cdef double length = retake.lengths[top], start, change
    cdef float* normals = retake.normals + top * plan.streams
    cdef double* rows
    cdef Py_ssize_t n, point
    for n in range(plan.signals):
        rows = signal_row(lane, n)
        if plan.colored <= n < plan.noise_count:
            step_white(plan.noises[n], 1 / sqrt(length), rows, normals, 1)
            continue
        start, change = retake.ends[2 * n], retake.ends[2 * n + 1] - retake.ends[2 * n]
        rows[0], rows[LAST_STAGE * LANES] = start + t * change, start + (t + length) * change
        rows[LANES] = rows[2 * LANES] = start + (t + length / 2) * change
        if n < plan.colored:
            state_row(lane, plan.variables + n)[0] = rows[LAST_STAGE * LANES]
    for n in range(plan.threshold_count):
        gate_row(plan, lane, n)[0] = lane.released[n * LANES] - lane.draws.step <= t + length / 2
    for point in range(3):
        for n in range(plan.drives):
            retake.drives[point * plan.drives + n] = parabola(
                drives + n, plan.drives, t + point * length / 2
            )


cdef double first_release(Plan* plan, Block* lane, double t, double length) noexcept nogil:
    # The share of the substep at which a held variable is let go, or 1.
    cdef Py_ssize_t n
    cdef double wait, share = 1
    for n in range(plan.threshold_count):
        wait = lane.released[n * LANES] - lane.draws.step - t
        if 1e-9 < wait < length - 1e-9:
            share = at_most(share, wait / length)
    return share


cdef inline Doubt verdict(Plan* plan, Retake* retake, double dt) noexcept nogil:
    cdef Block* lane = &retake.block
    if plan.end_count:
        hold_at_ends(plan, lane, lane.motion.before, lane.state, True, dt, retake.drives)
    if plan.poles.count or plan.edges.count:
        check_singularities(plan, &retake.block, retake.drives)
    cdef Doubt doubt = <Doubt><int>retake.block.doubts[0]
    retake.block.doubts[0] = <double>SOUND
    return doubt


cdef bint barely_moves(Plan* plan, Retake* retake, double tolerance_share) noexcept nogil:
    cdef Py_ssize_t n
    for n in range(plan.variables):
        if fabs(retake.vectors[n]) > (
            tolerance_share * tolerance_of(plan, &retake.block, n, 0)
            + 1e-9 * fabs(retake.block.state[n * LANES])
        ):
            return False
    return True


cdef Status status_of(
    Plan* plan, Retake* retake, Doubt doubt, double trace, Py_ssize_t top
) noexcept nogil:
    # Whether a substep that failed is worth halving. It follows `linearize`.
    cdef Py_ssize_t n
    cdef bint is_tiny = retake.lengths[top] <= SHORTEST_DOUBTED
    for n in range(plan.variables):
        if not fabs(retake.block.state[n * LANES]) < LARGEST:
            return RAN_OFF
        if is_tiny and not fabs(retake.vectors[n]) < INFINITY:
            return LEFT_DOMAIN
    if doubt == ACROSS_POLE and trace < 0 and barely_moves(plan, retake, 0):
        return STAYS  # It is pressed against a pole, closer than doubles can tell.
    if doubt == ACROSS_POLE and (top == DEEPEST_SUBSTEP or is_tiny and not trace < 0):
        return HIT_POLE
    if doubt == UNDEFINED and is_tiny and barely_moves(plan, retake, 1):
        return LEFT_DOMAIN
    # A rate that grows as an exponential would soon overflow, and seem to be undefined.
    return RAN_OFF if top == DEEPEST_SUBSTEP or retake.lengths[top] < SHORTEST else GOES_ON


cdef bint drop_kick(Plan* plan, Retake* retake, Py_ssize_t top) noexcept nogil:
    # White noise may come arbitrarily near a pole. This close, the pole acts as a wall.
    cdef Py_ssize_t n
    cdef float* normals = retake.normals + top * plan.streams
    cdef bint was_kicked = False
    for n in range(plan.colored, plan.noise_count):
        was_kicked |= normals[plan.noises[n].kick_stream] != 0
    memset(normals, 0, plan.streams * sizeof(float))
    return was_kicked


cdef bint is_rescued(
    Plan* plan, Retake* retake, Doubt doubt, double trace, double dt, double scale
) noexcept nogil:
    # Tries an implicit step where the lane is stiff. It follows `linearize`.
    if trace < -2:
        if move_implicitly(plan, retake, dt, scale) & (verdict(plan, retake, dt) == SOUND):
            return True
        copy_lane(retake.block.state, retake.block.motion.before, plan.variables)
    elif doubt == ROUGH and was_needless(plan, retake, dt, scale):
        count_needless(plan, retake)
    return False


cdef void draw_rest(
    Plan* plan, Retake* retake, Routine* excursions, Py_ssize_t top, double share, double excursion
) noexcept nogil:
    # What white noise does after a firing is independent of how it got there. But a sum of modes
    # remembers its whole increment, so it must still make what is left of that.
    cdef Block* lane = &retake.block
    cdef float* normals = retake.normals + top * plan.streams
    cdef Py_ssize_t n, count = min(excursions.count, plan.mode_sum_count)
    cdef double* left = lane.spare
    cdef double spent = excursion * bridge_stretch(plan, retake) ** 2
    if count:
        run_routine(excursions, lane.registers, retake.drives, 1)
    for n in range(count):
        add_sum(
            left + n, lane.zeros, -spent / sqrt(retake.lengths[top] * plan.dt),
            excursions.outputs + n, lane.registers, retake.drives, 1,
        )
        left[n] += (1 - share) * normals[plan.noises[plan.mode_sums[n].noise].kick_stream]
    draw_afresh(plan, retake, normals)
    for n in range(count if share < 1 else 0):
        normals[plan.noises[plan.mode_sums[n].noise].kick_stream] = left[n] / sqrt(1 - share)


cdef void set_signals_at_firing(Plan* plan, Retake* retake, double share) noexcept nogil:
    # A reset reads the first stage, so that is moved to this share of the substep.
    cdef Py_ssize_t n, timer = plan.thresholds[<Py_ssize_t>retake.block.fired[0]].timer
    cdef double* rows
    for n in range(plan.signals):
        rows = signal_row(&retake.block, n)
        if not (plan.colored <= n < plan.noise_count or is_gate(plan, n)):
            rows[0] += share * (rows[LAST_STAGE * LANES] - rows[0])
    for n in range(plan.drives):
        retake.drives[n] = parabola(retake.drives + n, plan.drives, share)
    if timer >= 0:
        draw_for_reset(plan, retake, timer)


cdef Status accept(
    Plan* plan, Retake* retake, double t, Py_ssize_t top, double share, bint is_straight
) noexcept nogil:
    # Shows the watcher this share of a sound substep, and resets a variable that fires at its end.
    cdef Block* lane = &retake.block
    cdef PyObject* watcher = retake.home.watcher
    cdef Py_ssize_t threshold = <Py_ssize_t>lane.fired[0]
    cdef Stretch stretch = Stretch(lane, 0, t, share * retake.lengths[top])
    cdef double* drives = retake.drives + 2 * plan.drives
    cdef double excursion = 0
    if threshold >= 0:
        lane.reached[0] = share
        excursion = go_back_to_threshold(plan, lane, retake.drives)
    if watcher and not (<Watcher>watcher).see_substep(
        plan, retake.home, retake.place, &stretch, 0 if is_straight else stretch.length * plan.dt,
        drives,
    ):
        return STAYS
    if threshold < 0:
        return GOES_ON
    stretch = Stretch(lane, 0, t + stretch.length, 0)
    retake.firings += 1
    retake.since_firings += 1 - stretch.begin
    set_signals_at_firing(plan, retake, share)
    if not fire(plan, lane, lane.draws.step + stretch.begin, retake.drives):
        return BAD_RESET
    draw_rest(plan, retake, &plan.thresholds[threshold].excursions, top, share, excursion)
    if watcher and not (<Watcher>watcher).see_reset(
        plan, retake.home, retake.place, &stretch, threshold, drives
    ):
        return STAYS
    return GOES_ON


cdef Status follow(Plan* plan, Retake* retake, Doubt doubt, const double* drives) noexcept nogil:
    # The whole step has been tried, with this `doubt`. Leaves how far it came in `reached`.
    cdef Block* lane = &retake.block
    cdef Py_ssize_t top = 0
    cdef int64_t tried
    cdef double t = 0, length, dt, scale, share, trace
    cdef Status status
    for tried in range(plan.most_substeps):
        retake.substeps += 1
        if retake.substeps % SUBSTEPS_BETWEEN_LISTENING == 0:
            listen(plan)
        length = retake.lengths[top]
        dt, scale = length * plan.dt, sqrt(length)
        share = first_release(plan, lane, t, length) if top < DEEPEST_SUBSTEP else 1
        if share == 1:
            set_signals(plan, retake, t, top, drives)
            if tried:
                move_variables(plan, lane, dt, scale, retake.drives)
                doubt = verdict(plan, retake, dt)
            if doubt == BY_END:
                share = 0.5
                copy_lane(lane.state, lane.motion.before, plan.variables)
        elif not tried:
            copy_lane(lane.state, lane.motion.before, plan.variables)
        if share < 1:
            split(plan, retake, top, share)
            top += 1
            continue
        if doubt != SOUND:
            retake.rejected += 1
            note_errors(plan, retake, scale)
            copy_lane(lane.state, lane.motion.before, plan.variables)
            trace = linearize(plan, retake, dt, scale)
            if length <= SHORTEST_KICKED and leap_to_arrival(plan, retake, length, dt):
                share = 0
            elif not is_rescued(plan, retake, doubt, trace, dt, scale):
                if length <= SHORTEST_KICKED and doubt != UNDEFINED:
                    if drop_kick(plan, retake, top):
                        continue
                status = status_of(plan, retake, doubt, trace, top)
                if status != GOES_ON:
                    break
                split(plan, retake, top, 0.5)
                top += 1
                continue
        retake.word = keyed(~retake.key, tried)
        if share and (tried or doubt != SOUND) and (plan.wall_count or plan.threshold_count):
            reflect(plan, lane, dt, retake.drives)
            find_firing(plan, lane, dt, retake.drives)
        if share and lane.fired[0] >= 0:
            share = lane.reached[0]
        # The slope at the end of an implicit step says nothing of its path.
        status = accept(plan, retake, t, top, share, doubt != SOUND and not plan.diffusion.count)
        t += share * length
        retake.lengths[top] *= 1 - share
        top -= not retake.lengths[top] > 0
        if status != GOES_ON or top < 0:
            break
    else:
        status = TOO_MANY_SUBSTEPS
    lane.reached[0] = t
    return status


cdef void retake_step(Plan* plan, Block* block, Py_ssize_t i, const double* drives) noexcept nogil:
    cdef Retake* retake = <Retake*>block.retake
    cdef Block* lane = &retake.block
    cdef Py_ssize_t n
    cdef Doubt doubt = <Doubt><int>block.doubts[i]
    cdef double* start = block.motion.before + i
    copy_lane(lane.motion.before, start, plan.variables)
    copy_lane(lane.state, block.state + i, plan.variables)
    copy_lane(
        stage_rows(plan, &lane.motion, LAST_STAGE), stage_rows(plan, &block.motion, LAST_STAGE) + i,
        plan.variables,
    )
    lane.history, lane.history_stride = block.history + i, block.history_stride
    copy_lane(lane.released, block.released + i, plan.threshold_count)
    lane.fired[0], lane.reached[0] = (block.fired[i] if doubt == SOUND else -1), block.reached[i]
    for n in range(plan.signals):
        retake.ends[2 * n] = block.signals[n][i]
        retake.ends[2 * n + 1] = (
            state_row(block, plan.variables + n)[i] if n < plan.colored
            else block.signals[LAST_STAGE * plan.signals + n][i]
        )
    for n in range(plan.streams):
        retake.normals[n] = block.draws.normals[n * block.width + i]
    retake.key = keyed(block.draws.words[i] if plan.streams else 0, block.draws.step)
    lane.interval, lane.watched = block.interval + i if block.interval else NULL, block.watched
    retake.drawn, retake.lengths[0], lane.draws.step = 0, 1, block.draws.step
    retake.home, retake.place, retake.firings, retake.since_firings = block, i, 0, 0
    if block.watcher:
        block.followed |= <uint64_t>1 << i

    cdef Status status = follow(plan, retake, doubt, drives)

    copy_lane(block.state + i, lane.state, plan.variables)
    copy_lane(block.released + i, lane.released, plan.threshold_count)
    if retake.firings:
        block.since_reset[i], block.has_fired = retake.since_firings / retake.firings, True
    if status < GOES_ON:
        block.lost[i] = block.draws.step + 1 + <int>status / 8.0
        block.reached[i], block.has_lost = lane.reached[0], True
    for n in range(plan.variables if status == RAN_OFF else 0):
        if fabs(retake.vectors[n]) > plan.tolerances[n]:
            state_row(block, n)[i] = copysign(INFINITY, retake.vectors[n])
