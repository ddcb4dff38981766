# The rates of events: evaluating them, and refusing those that have no meaning or no end.

# Events in a step. A rate such as 1 - s - i may round to a little below zero, but not to this.
cdef double NEGLIGIBLE_RATE = 1e-9

cdef enum:
    # A lane may have this many events in a step for each substep that it may take: 2**22 in a run.
    # That takes about a second, and the default step has some hundreds at most.
    EVENTS_PER_SUBSTEP = 64
    # A rate that promises this many times more is refused after that share of them.
    FAR_TOO_MANY = 1 << 12
    PATIENCE = 8
    # As many as take some 10 ms.
    ROUNDS_BETWEEN_LISTENING = 1 << 15
    # So many running sums fit in the registers of any CPU, and they divide a row.
    PRODUCT_VECTORS = 4


cdef inline void point_at_present(
    Plan* plan, Block* block, double* variables, int stage
) noexcept nogil:
    # Noises that jump are known at each lane's own time, links at the start of the step, and the
    # other signals at this stage.
    cdef Py_ssize_t n, row
    point_at(plan, block, variables, stage)
    for n in range(plan.variables, plan.variables + plan.colored if stage else 0):
        block.registers[n] = state_row(block, n)  # The last stage is only an estimate of the end.
    for n in range(plan.events.pulse_count):
        row = plan.variables + plan.events.pulses[n].noise
        block.registers[row] = state_row(block, row)
    for n in range(plan.signals - plan.link_count, plan.signals):
        block.registers[plan.variables + n] = block.signals[n]


cdef inline void add_rates(
    Timer* timer, Block* block, double* out, bint is_first, double dt, const double* drives,
    Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t n
    cdef Update to = Update(FROM_BASE, out, block.zeros, dt, NULL, NULL, NULL, 0)
    run_routine(&timer.rates, block.registers, drives, width)
    for n in range(timer.rates.count):
        if not is_first:
            to.base = to.out
        update(to, timer.rates.outputs + n, block.registers, drives, width)
        to.out += LANES


cdef Flattened evaluate_rates(
    Plan* plan, Block* block, Timer* timer, double* out, const double* drives
) noexcept nogil:
    # What changes within the step, but not with the lane's own time, counts by its mean over the
    # step: the drives by their middle, and noises and lags by the rates at their two ends.
    cdef int end
    cdef double dt = 0.5 * plan.dt if timer.is_averaged else plan.dt
    for end in range(1 + timer.is_averaged):
        point_at_present(plan, block, block.state, end * LAST_STAGE)
        if block.width == LANES:
            add_rates(timer, block, out, not end, dt, drives + plan.drives, LANES)
        else:
            add_rates(timer, block, out, not end, dt, drives + plan.drives, block.width)


cdef inline uint64_t add_checked(Row sums, Row earlier, Py_ssize_t width) noexcept nogil:
    # The highest bit of the result is set if any of the terms was negative.
    cdef Py_ssize_t i
    cdef uint64_t signs = 0
    for i in range(width):
        signs |= bits_of_double(sums[i])
        sums[i] += earlier[i]
    return signs


cdef inline bint sum_rates(double* rates, Py_ssize_t count, Py_ssize_t width) noexcept nogil:
    # Makes running sums of them, and tells whether all were sound.
    cdef Py_ssize_t n, i
    cdef uint64_t signs = 0, infinite = 0
    for i in range(width):
        signs |= bits_of_double(rates[i])
    for n in range(1, count):
        signs |= add_checked(rates + n * LANES, rates + (n - 1) * LANES, width)
    for i in range(width):
        infinite |= unless(rates[(count - 1) * LANES + i] < INFINITY)
    return not (signs >> 63 or infinite)


cdef inline bint sum_products(
    Timer* timer, double** registers, double* rates, Py_ssize_t width
) noexcept nogil:
    # Does the work of both `add_rates` and `sum_rates`, with the sums in the CPU's registers.
    cdef Vector sums[PRODUCT_VECTORS]
    cdef Vector rate, lowest, constant, zero = vector_of(0), least = zero, excess = zero
    cdef Vector largest = vector_of(1e300)
    cdef Vector* like = NULL
    cdef Py_ssize_t n, first = 0, count = timer.count
    cdef Term* products = timer.products
    cdef double* a
    cdef double* b
    cdef int k
    while first < width:
        for k in range(PRODUCT_VECTORS):
            sums[k] = zero
        for n in range(count):
            a, b = registers[products[n].a] + first, registers[products[n].b] + first
            constant = vector_of(products[n].n0)
            for k in range(PRODUCT_VECTORS):
                rate = product(product(constant, load(like, a, k)), load(like, b, k))
                sums[k] = plus(sums[k], rate)
                store(rates + n * LANES + first, k, sums[k])
                if k:
                    lowest = vector_min(rate, lowest)
                else:
                    lowest = rate
            least = vector_min(lowest, least)
        for k in range(PRODUCT_VECTORS):
            excess = with_excess(excess, sums[k], largest)
        first += PRODUCT_VECTORS * VECTOR_LANES
    return not (vector_below(least, zero) or exceeds(excess, largest))


cdef Flattened update_rates(
    Plan* plan, Block* block, Timer* timer, const double* drives
) noexcept nogil:
    cdef double* rates = rates_of(block, timer)
    cdef bint is_sound
    if timer.products:
        point_at_present(plan, block, block.state, 0)
        run_routine(&timer.rates, block.registers, drives + plan.drives, block.width)
        is_sound = sum_products(timer, block.registers, rates, block.width)
    else:
        evaluate_rates(plan, block, timer, rates, drives)
        is_sound = sum_rates(rates, timer.count, block.width)
    if not is_sound:
        mend_rates(plan, block, timer)


cdef Apart mend_rates(Plan* plan, Block* block, Timer* timer) noexcept nogil:
    # A negative rate counts as zero where it is mere rounding, or where the lane does not matter.
    cdef Py_ssize_t n, i
    cdef double* sums
    cdef double rate, earlier, excess
    for i in range(block.width):
        sums, earlier, excess = rates_of(block, timer) + i, 0, 0
        for n in range(timer.count):
            rate, earlier = sums[n * LANES] - earlier, sums[n * LANES]
            if not -NEGLIGIBLE_RATE < rate < INFINITY and timer.sources[n].name != NULL:
                if block.parts.rest[i] >= 0 and has_events(block, i) and is_finite(plan, block, i):
                    refuse_rate(plan, timer.sources + n, rate, False)
            excess += at_least(-rate, 0)
            sums[n * LANES] = fabs(earlier + excess) if fabs(earlier + excess) < INFINITY else 0


cdef inline bint is_finite(Plan* plan, Block* block, Py_ssize_t lane) noexcept nogil:
    cdef Py_ssize_t n
    for n in range(plan.variables):
        if not fabs(state_row(block, n)[lane]) < LARGEST:
            return False
    return True


cdef Apart refuse_rate(Plan* plan, Source* source, double rate, bint is_large) noexcept with gil:
    cdef Callback listener = <Callback>plan.listener
    start = f"{<object>source.name} became {rate / plan.dt:.4g} in the run"
    if listener.error is None and is_large:
        listener.error = ValueError(
            f"{start}, which is millions of events in one step of dt={plan.dt:g}: it explodes, or "
            "is too large to finish. Let it saturate, or end the trials sooner, as first_passage "
            "does. If so many events are meant, lower dt"
        )
    elif listener.error is None:
        listener.error = ValueError(
            f"{start}, but must be a finite number >= 0; write it for all the states that are "
            "reached, as in np.maximum(rate, 0)"
        )
    plan.most_substeps = 0


cdef inline bint goes_on(Plan* plan, Block* block) noexcept nogil:
    # Events can make a slab far longer than planned. Ctrl-C gives up all of them.
    cdef Retake* retake = <Retake*>block.retake
    retake.rounds += 1
    if retake.rounds % ROUNDS_BETWEEN_LISTENING == 0:
        listen(plan)
    return plan.most_substeps > 0


cdef inline bint can_go_on(Plan* plan, Block* block, uint64_t lanes) noexcept nogil:
    # Whether these lanes may have one more event in this step. If not, they are lost.
    cdef int64_t number = block.parts.number + 1
    if goes_on(plan, block) and (number % 1024 or not are_too_many(plan, block, lanes, number)):
        return True
    give_up(block, lanes)
    return False


cdef bint are_too_many(Plan* plan, Block* block, uint64_t lanes, int64_t so_far) noexcept nogil:
    cdef int64_t most = EVENTS_PER_SUBSTEP * plan.most_substeps
    cdef Py_ssize_t n, k, i
    cdef double rate, highest = -1
    cdef double* sums
    cdef Source* fastest = NULL
    if so_far < most // PATIENCE:
        return False
    while lanes:
        i = pop_lane(&lanes)
        for n in range(plan.events.count):
            sums = rates_of(block, plan.events.timers + n) + i
            for k in range(plan.events.timers[n].count if plan.events.timers[n].rates.count else 0):
                rate = sums[k * LANES] - (sums[(k - 1) * LANES] if k else 0)
                if rate > highest:
                    highest, fastest = rate, plan.events.timers[n].sources + k
    if so_far < most and highest < <double>FAR_TOO_MANY * most:
        return False
    if fastest != NULL and fastest.name != NULL:
        refuse_rate(plan, fastest, highest, True)
    return True


cdef void give_up(Block* block, uint64_t lanes) noexcept nogil:
    cdef Py_ssize_t i
    while lanes:
        i = pop_lane(&lanes)
        block.lost[i] = block.draws.step + 1 + <int>TOO_MANY_SUBSTEPS / 8.0
        block.reached[i], block.has_lost = 0, True
