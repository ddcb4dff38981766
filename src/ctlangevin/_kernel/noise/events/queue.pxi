# Sparse events in a fused system, where they depend on nothing but their own past: telegraph noise,
# or kicks at a constant rate. Then each lane's next events are worked out ahead, in whole vectors,
# and the few lanes that have one in a step finish it alone. It gives the bits of `step_in_parts`.

cdef enum:
    # A deeper queue is filled less often, but leaves the first-level cache.
    QUEUE_DEPTH = 12
    # With more events than this in a step of a block, whole vectors are quicker.
    MOST_ALONE = 32


cdef struct Queued:
    # What an event adds to the variable, and what holds after it.
    double kick, value, hidden, wait, rate, per_rate


cdef struct Queue:
    double per_rate[LANES]  # The inverse of the present rate.
    uint64_t first_keys[LANES]
    Queued events[LANES][QUEUE_DEPTH]


cdef struct Finished:
    # A lane at the end of its step. Nothing is stored until all are known to be sound.
    Py_ssize_t lane
    double x, wait
    uint64_t key
    Queued* last


cdef bint can_be_queued(Plan* plan) noexcept:
    cdef Events* events = &plan.events
    return plan.is_fused and events.timers.is_autonomous and events.hidden_count <= 1 and not (
        events.is_still or events.pulse_count or events.lattices[0] or plan.mixing_count
        or plan.lag_count or plan.wall_count or plan.threshold_count or plan.end_count
        or plan.poles.count or plan.edges.count or plan.noise_count > plan.colored + 1
    )


cdef inline double* value_row(Plan* plan, Block* block) noexcept nogil:
    # That of the colored noise if it jumps. Otherwise zeros stand in, and are stored back.
    return state_row(block, 1) if plan.colored and plan.events.holds_still[0] else block.zeros


cdef inline double* hidden_row(Plan* plan, Block* block) noexcept nogil:
    return event_row(plan, block, EVENT_SIGNALS) if plan.events.hidden_count else block.zeros


cdef Apart fill_queue(Plan* plan, Block* block, const double* drives) noexcept nogil:
    # Lets every lane have its next events, notes them, and takes them back.
    cdef Queue* queue = <Queue*>block.parts.queue
    cdef Timer* timer = plan.events.timers
    cdef Py_ssize_t n, i, width = block.width
    cdef double kept[5][LANES]
    cdef double per_rate[LANES]
    cdef double* rows[5]
    cdef double* rates = total_rates(block, timer)
    rows[0], rows[1], rows[2] = block.state, value_row(plan, block), hidden_row(plan, block)
    rows[3], rows[4] = waits_of(block, timer), <double*>keys_of(block, timer)
    for n in range(5):
        copy_row(kept[n], rows[n], width)
    memcpy(queue.first_keys, rows[4], width * sizeof(uint64_t))
    fill_row(block.parts.chosen, 0, width)
    update_rates(plan, block, timer, drives)
    for n in range(QUEUE_DEPTH):
        fill_row(block.state, -0.0, width)
        jump(plan, block, timer, drives)
        if not timer.is_constant:
            update_rates(plan, block, timer, drives)
        for i in range(width):
            per_rate[i] = 1 / rates[i]
        for i in range(width):
            queue.events[i][n] = Queued(
                rows[0][i], rows[1][i], rows[2][i], rows[3][i], rates[i], per_rate[i]
            )
    for n in range(5):
        copy_row(rows[n], kept[n], width)
    update_rates(plan, block, timer, drives)
    for i in range(width):
        queue.per_rate[i] = 1 / rates[i]


cdef inline uint64_t place_in_queue(Queue* queue, Py_ssize_t lane, uint64_t key) noexcept nogil:
    return (key - queue.first_keys[lane]) * PER_KEY


cdef Apart update_queue(Plan* plan, Block* block, const double* drives) noexcept nogil:
    # It follows a step that was taken in the general way.
    cdef Queue* queue = <Queue*>block.parts.queue
    cdef uint64_t* keys = keys_of(block, plan.events.timers)
    cdef double* rates = total_rates(block, plan.events.timers)
    cdef Py_ssize_t i
    cdef bint is_spent = False
    cdef double expected = 0
    for i in range(block.width):
        queue.per_rate[i] = 1 / rates[i]
        is_spent |= place_in_queue(queue, i, keys[i]) >= QUEUE_DEPTH
        expected += rates[i]
    if is_spent and expected < <double>MOST_ALONE and not block.has_lost:
        fill_queue(plan, block, drives)


cdef inline uint64_t cut_at_events(
    Row shares, Row left, Row waits, Row rates, Row per_rate, Py_ssize_t width
) noexcept nogil:
    # Returns the lanes that have an event in the step. `left` gets the waits of the others.
    cdef Vector* like = NULL
    cdef Vector wait, time, one = vector_of(1)
    cdef uint64_t lanes = 0
    cdef int k
    for k in range(chunks_of(width, VECTOR_LANES)):
        wait = load(like, waits, k)
        time = product(wait, load(like, per_rate, k))
        store(shares, k, vector_min(time, one))
        store(left, k, vector_max(minus(wait, load(like, rates, k)), vector_of(0)))
        lanes |= <uint64_t>vector_below(time, one) << k * VECTOR_LANES
    return lanes & ~<uint64_t>0 >> (LANES - width)


cdef inline double white_of_part(
    Plan* plan, Block* block, Py_ssize_t lane, float* unspent, double share, double rest,
    Py_ssize_t part,
) noexcept nogil:
    # As `split_white`, for one lane.
    cdef Noise* noise = plan.noises + plan.colored
    cdef float normal = 0, of_rest, of_fresh
    cdef float* whole = block.draws.normals + noise.kick_stream * block.width + lane
    if share < rest:
        draw_for_part(&normal, whole, noise.kick_stream, block.draws.step, part, 1)
    bridge_factors(&of_rest, &of_fresh, &share, &rest, 1)
    spend(&normal, unspent, &of_rest, &of_fresh, &share, 1)
    return noise.kick * normal


cdef inline bint finish_alone(
    Plan* plan, Block* block, FusedStep* whole, Features has, Py_ssize_t lane, float unspent,
    Finished* end,
) noexcept nogil:
    # Takes a lane from its first event to the end of the step, and tells whether that was sound.
    cdef Queue* queue = <Queue*>block.parts.queue
    cdef FusedStep step = whole[0]
    cdef double x = block.state[lane], rest = 1 - block.parts.shares[lane]
    cdef double time, share, xi, before, last
    cdef uint64_t place, key = keys_of(block, plan.events.timers)[lane]
    cdef Py_ssize_t part = 0
    cdef Queued* event
    step.eps, step.xi, step.gates = whole.eps + lane, &xi, &share
    step.before, step.last = &before, &last
    while True:
        place = place_in_queue(queue, lane, key)
        if place >= QUEUE_DEPTH:
            return False
        event, key, part = &queue.events[lane][place], key + NEXT_KEY, part + 1
        x, time = x + event.kick, event.wait * event.per_rate
        share = time if time < rest else rest
        if not step.eps_stride:
            step.eps = &event.value
        if has.white:
            xi = white_of_part(plan, block, lane, &unspent, share, rest, part)
        if fused_lanes(&x, 1, &step, has, 0, <double>0):
            return False
        if not time < rest:
            end[0] = Finished(lane, x, used_up(event.wait, event.rate, share), key, event)
            return True
        rest -= share


cdef inline bint step_from_queue_with(
    Plan* plan, Block* block, Features has, Py_ssize_t eps_stride, const double* drives,
    Py_ssize_t width,
) noexcept nogil:
    cdef Queue* queue = <Queue*>block.parts.queue
    cdef Timer* timer = plan.events.timers
    cdef double* waits = waits_of(block, timer)
    cdef double* rates = total_rates(block, timer)
    cdef double* shares = block.parts.shares
    cdef double left[LANES]
    cdef float unspent[LANES]
    cdef Finished ends[LANES]
    cdef Py_ssize_t n, i, count = 0
    cdef Vector* like = NULL
    cdef int k
    cdef uint64_t late = cut_at_events(shares, left, waits, rates, queue.per_rate, width)
    cdef uint64_t lanes = late
    cdef FusedStep step = fused_step(plan, block, has, plan.dt, 1)
    if count_lanes(late) > MOST_ALONE:
        return False
    set_drive(&step, plan, drives)
    step.eps_stride = eps_stride
    while has.white and lanes:
        i = pop_lane(&lanes)
        unspent[i] = block.draws.normals[plan.noises[plan.colored].kick_stream * width + i]
        step.xi[i] = white_of_part(plan, block, i, unspent + i, shares[i], 1, 0)
    cdef Py_ssize_t first = 0
    # Two vectors at a time leave the registers room for the constants.
    cdef bint is_sound = not (
        fuse_while_wide(like, 2, &step, has, &first, LANES) if width == LANES
        else fuse_block(&step, has, width)
    )
    while late and is_sound:
        i = pop_lane(&late)
        is_sound = finish_alone(plan, block, &step, has, i, unspent[i], ends + count)
        count += 1
    if not is_sound:
        copy_row(block.state, block.motion.before, width)
        return False
    for k in range(chunks_of(width, VECTOR_LANES)):
        store(waits, k, load_once(like, left, k))
    cdef double* values = value_row(plan, block)
    cdef double* hidden = hidden_row(plan, block)
    for n in range(count):
        i = ends[n].lane
        block.state[i], waits[i], keys_of(block, timer)[i] = ends[n].x, ends[n].wait, ends[n].key
        values[i], hidden[i] = ends[n].last.value, ends[n].last.hidden
        rates[i], queue.per_rate[i] = ends[n].last.rate, ends[n].last.per_rate
    return True


cdef Flattened try_queue(
    Plan* plan, Block* block, const double* drives, bint* is_done
) noexcept nogil:
    cdef bint white = plan.noise_count > plan.colored, curved = plan.fused.curved or not plan.rk4
    cdef Py_ssize_t stride = LANES if plan.colored and not plan.events.holds_still[0] else 0
    cdef Features has = Features(plan.rk4, curved, white, False, True)
    if not (block.width == LANES and plan.rk4 and curved and not stride):
        is_done[0] = step_from_queue_with(plan, block, has, stride, drives, block.width)
    elif white:
        has = Features(True, True, True, False, True)
        is_done[0] = step_from_queue_with(plan, block, has, 0, drives, LANES)
    else:
        has = Features(True, True, False, False, True)
        is_done[0] = step_from_queue_with(plan, block, has, 0, drives, LANES)


cdef inline bint step_from_queue(Plan* plan, Block* block, const double* drives) noexcept nogil:
    # Takes the step, or tells that it cannot and leaves the block as it was.
    cdef bint is_done
    try_queue(plan, block, drives, &is_done)
    return is_done
