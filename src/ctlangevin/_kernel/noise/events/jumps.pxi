# The jump at an event: which source it belongs to, and what that does to the state.

cdef enum:
    # Up to so many constant changes, a vector loop for each is quicker than a table for each lane.
    FEW_CHANGES = 16
    # The same for the sources, between a comparison with each and a search by halves.
    FEW_SOURCES = 12


cdef inline void copy_where(
    Row out, Row source, Row chosen, double number, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double new, old
    for i in range(width):
        new, old = source[i], out[i]
        out[i] = new if chosen[i] == number else old


cdef inline double plus_on_lattice(double x, double amount, double lattice) noexcept nogil:
    # A sum that is a whole number of 1 / lattice but for rounding is made exactly that, so that
    # errors never add up: ten tenths are 1, and as many back are 0.
    cdef double moved = x + amount, count = moved * lattice, whole = lane_rint(count)
    cdef double rounding = 1e-14 * (fabs(count) + fabs(amount * lattice))
    return whole / lattice if fabs(count - whole) < rounding else moved


cdef inline void add_where(
    Row x, Row amounts, Row picked, double number, double lattice, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double old, new
    for i in range(width):
        old = x[i]
        new = plus_on_lattice(old, amounts[i], lattice) if lattice else old + amounts[i]
        x[i] = new if picked[i] == number else old


cdef inline void change_where(Row x, Row picked, Change change, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    cdef double old, new
    for i in range(width if change.lattice else 0):
        old = x[i]
        new = plus_on_lattice(old, change.amount, change.lattice)
        x[i] = new if picked[i] == change.source else old
    for i in range(0 if change.lattice else width):
        x[i] += change.amount if picked[i] == change.source else -0.0


cdef inline void make_changes(Block* block, Timer* timer, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t n, i, most = timer.most_changes
    cdef double* picked = block.parts.picked
    cdef double* state = block.state
    cdef double* x
    cdef Change* change
    cdef Change* table
    cdef int32_t rows[LANES]
    if timer.change_count <= FEW_CHANGES:
        for n in range(timer.change_count):
            change_where(state + timer.changes[n].place, picked, timer.changes[n], width)
        return
    for i in range(width):
        rows[i] = <int32_t>((picked[i] + 1) * most)
    for n in range(most):
        table = timer.table + n
        for i in range(width if timer.has_lattices else 0):
            change = table + rows[i]
            x = state + change.place + i
            x[0] = plus_on_lattice(x[0], change.amount, change.lattice)
        for i in range(0 if timer.has_lattices else width):
            change = table + rows[i]
            state[change.place + i] += change.amount


cdef inline void count_passed(
    Row picked, Row sums, Row targets, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        picked[i] += 1.0 if sums[i] <= targets[i] else 0.0


cdef inline void search_sums(
    Row picked, double* sums, Py_ssize_t count, Row targets, Py_ssize_t width
) noexcept nogil:
    # All the lanes halve together, so that none waits for its own last comparison. Numbers that are
    # not negative keep their order as integers, which are compared without a branch.
    cdef int64_t places[LANES]
    cdef int64_t half, target
    cdef double* middles
    cdef Py_ssize_t i
    for i in range(width):
        places[i] = i
    while count > 1:
        half = count // 2
        middles = sums + (half - 1) * LANES
        for i in range(width):
            target = <int64_t>bits_of_double(targets[i])
            places[i] += half * LANES * (<int64_t>bits_of_double(middles[places[i]]) <= target)
        count -= half
    for i in range(width):
        picked[i] += <int32_t>(<uint64_t>places[i] // LANES)


cdef inline void pick_sources(Block* block, Timer* timer, Py_ssize_t width) noexcept nogil:
    # Each source has the chance of its share in the timer's rate. A lane that has not chosen this
    # timer starts at -1, and passes no source.
    cdef double targets[LANES]
    cdef double* picked = block.parts.picked
    cdef double* total = total_rates(block, timer)
    cdef double* chosen = block.parts.chosen
    cdef double target, number = timer.number
    cdef Py_ssize_t n, i
    for i in range(width):
        picked[i] = 0.0 if chosen[i] == number else -1.0
    if timer.count == 1:
        return
    draw_uniforms(targets, keys_of(block, timer), FOR_CHOICE, width)
    for i in range(width):
        target = targets[i] * total[i]
        targets[i] = target if picked[i] == 0 else -1.0
    if timer.count > FEW_SOURCES:
        search_sums(picked, rates_of(block, timer), timer.count, targets, width)
        return
    for n in range(timer.count - 1):
        count_passed(picked, rates_of(block, timer) + n * LANES, targets, width)


cdef inline int stage_of_jumps(Block* block) noexcept nogil:
    # The two ends take turns, so that on average a jump sees the middle of its step.
    return LAST_STAGE if block.draws.step & 1 else 0


cdef Flattened run_jump(
    Plan* plan, Block* block, Timer* timer, Py_ssize_t number, int stage, const double* drives
) noexcept nogil:
    # For the lanes that have picked this source.
    cdef Source* source = timer.sources + number
    cdef double* picked = block.parts.picked
    cdef double* new = block.jump_rows
    cdef Py_ssize_t n, target, width = block.width
    for n in range(source.draws):
        draw_uniforms(
            event_row(plan, block, FIRST_DRAW + n), keys_of(block, timer), FOR_JUMP + n, width
        )
    point_at_present(plan, block, block.state, stage)
    evaluate(&source.jump, block, new, 1, drives)
    for n in range(source.jump.count):
        target = source.targets[n]
        if not source.adds:
            copy_where(block.registers[target], new + n * LANES, picked, number, width)
        elif plan.events.lattices[target]:
            add_where(
                state_row(block, target), new + n * LANES, picked, number,
                plan.events.lattices[target], width,
            )
        else:
            add_where(state_row(block, target), new + n * LANES, picked, number, 0, width)
    if source.flow.count:
        follow_flow(plan, block, &source.flow, lanes_with(picked, number, width), drives)


cdef inline void jump_at_width(
    Plan* plan, Block* block, Timer* timer, const double* drives, Py_ssize_t width
) noexcept nogil:
    # Makes the lanes jump that have chosen this timer, and draws their next wait.
    cdef Py_ssize_t n
    cdef double* picked = block.parts.picked
    pick_sources(block, timer, width)
    make_changes(block, timer, width)
    for n in range(timer.count if timer.has_routines else 0):
        if timer.sources[n].jump.count and lanes_with(picked, n, width):
            run_jump(plan, block, timer, n, stage_of_jumps(block), drives + plan.drives)
    draw_next_waits(
        waits_of(block, timer), keys_of(block, timer), picked, timer.kind == CHANGING, width
    )


cdef Flattened jump(Plan* plan, Block* block, Timer* timer, const double* drives) noexcept nogil:
    if block.width == LANES:
        jump_at_width(plan, block, timer, drives, LANES)
    else:
        jump_at_width(plan, block, timer, drives, block.width)


cdef void jump_on_schedule(Plan* plan, Block* block, Timer* timer) noexcept nogil:
    # Lanes may have come to different ones of the step's times, each of which has its own drives.
    cdef Parts* parts = &block.parts
    cdef int64_t step = block.draws.step
    cdef double* due = rates_of(block, timer)
    cdef double share
    cdef Py_ssize_t i, place = first_scheduled(timer, step)
    while due_at(timer, place, step) <= 1:
        share = due_at(timer, place, step)
        for i in range(block.width):
            parts.picked[i] = 0 if parts.chosen[i] == timer.number and due[i] == share else -1
            if parts.picked[i] == 0:
                parts.chosen[i], due[i] = -1, due_at(timer, place + 1, step)
        if lanes_with(parts.picked, 0, block.width):
            run_jump(
                plan, block, timer, 0, LAST_STAGE if share > 0.5 else 0,
                timer.drives + place * plan.drives,
            )
            draw_next_waits(
                waits_of(block, timer), keys_of(block, timer), parts.picked, 0, block.width
            )
        place += 1


cdef inline void land_on_threshold(
    Row x, Row chosen, double level, Py_ssize_t width
) noexcept nogil:
    # A threshold that was worked out, as 3 * 0.1 is, may lie a rounding error beyond a jump.
    cdef Py_ssize_t i
    cdef double old, near = level - 1e-12 * fabs(level)
    for i in range(width):
        old = x[i]
        x[i] = level if (old > near) & (old < level) & (chosen[i] >= 0) else old


cdef void make_jumps(Plan* plan, Block* block, const double* drives) noexcept nogil:
    cdef Parts* parts = &block.parts
    cdef Py_ssize_t n, i, width = block.width
    cdef Timer* timer
    for i in range(width if block.has_lost else 0):
        if block.lost[i] >= 0:
            parts.chosen[i] = -1
    for n in range(plan.events.count):
        timer = plan.events.timers + n
        if not lanes_with(parts.chosen, n, width):
            continue
        if timer.kind == SCHEDULED:
            jump_on_schedule(plan, block, timer)
            continue
        jump(plan, block, timer, drives)
        if timer.kind == ONCE_A_STEP:
            fill_row(block.spare, INFINITY, width)
            copy_where(rates_of(block, timer), block.spare, parts.chosen, n, width)
    stop_at_walls(plan, block)
    for n in range(plan.threshold_count):
        land_on_threshold(
            state_row(block, plan.thresholds[n].variable), parts.again, plan.thresholds[n].level,
            width,
        )


cdef inline void draw_for_reset(Plan* plan, Retake* retake, Py_ssize_t number) noexcept nogil:
    # For a threshold whose reset is drawn, and which has the timer of this number.
    cdef uint64_t* key = keys_of(retake.home, plan.events.timers + number) + retake.place
    event_row(plan, &retake.block, FIRST_DRAW)[0] = drawn(key[0], FOR_JUMP)
    key[0] += NEXT_KEY
