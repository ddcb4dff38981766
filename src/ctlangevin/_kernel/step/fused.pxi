# The schemes without the interpreter, for one variable whose rate is a cubic plus weighted signals.
# The paper's case is one of these.

cdef struct Features:
    # Constant at each call, so that each case gets loops of its own, with no term that is zero.
    bint rk4, curved, white, lag, gate


cdef struct FusedStep:
    Fused rate
    double drive[3]  # At the start, middle and end, with the force's constant term.
    double dt, tolerance
    # Rows. `eps` has one for each stage, and the lag is `earlier` until mid-step.
    double* x
    double* before
    double* last
    double* eps
    double* xi
    double* earlier
    double* later
    double* gates
    Py_ssize_t eps_stride  # With events it may be zero, for a noise that holds still.


cdef enum:
    # So many vectors go through all the stages together, in registers.
    FUSED_VECTORS = 4


cdef inline void fused_rates(
    Lanes* rates, Lanes* at, int count, FusedStep* step, Features has, int stage, Py_ssize_t first
) noexcept nogil:
    # The rates at a stage, without their white noise.
    cdef int k
    cdef double drive = step.drive[(stage + 1) // 2]
    cdef double* past = (step.earlier if stage < 2 else step.later) + first
    cdef double* eps = step.eps + stage * (step.eps_stride if has.gate else LANES) + first
    cdef Lanes rate, upper
    for k in range(count):
        rate = in_each(at, drive)
        if has.lag:
            rate = product_plus(in_each(at, step.rate.past), load(at, past, k), rate)
        rate = product_plus(in_each(at, step.rate.eps), load(at, eps, k), rate)
        rate = product_plus(in_each(at, step.rate.c1), at[k], rate)
        if has.curved:
            # One trial waits for each operation, and this has fewer in a row than Horner's rule.
            upper = product_plus(in_each(at, step.rate.c3), at[k], in_each(at, step.rate.c2))
            rate = product_plus(upper, product(at[k], at[k]), rate)
        rates[k] = rate


cdef inline Lanes fused_lanes(
    Lanes* x, int count, FusedStep* step, Features has, Py_ssize_t first, Lanes excess
) noexcept nogil:
    # Takes `x` through a step, and returns `excess` with the errors noted.
    cdef Lanes h[FUSED_VECTORS]
    cdef Lanes diffused[FUSED_VECTORS]
    cdef Lanes at[FUSED_VECTORS]
    cdef Lanes rates[FUSED_VECTORS]
    cdef Lanes so_far[FUSED_VECTORS]
    cdef Lanes half = in_each(x, 0.5), two = in_each(x, 2), weight
    cdef int k
    for k in range(count):
        store(step.before + first, k, x[k])
        h[k], diffused[k] = in_each(x, step.dt), x[k]
        if has.gate:
            # No time passes for a variable that is held.
            h[k] = product(h[k], load(x, step.gates + first, k))
        if has.white:
            weight = product(h[k], in_each(x, step.rate.xi))
            diffused[k] = product_plus(weight, load(x, step.xi + first, k), x[k])
    fused_rates(<Lanes*>so_far, x, count, step, has, 0, first)
    if has.rk4:
        for k in range(count):
            at[k] = product_plus(product(half, h[k]), so_far[k], x[k])
        fused_rates(<Lanes*>rates, <Lanes*>at, count, step, has, 1, first)
        for k in range(count):
            at[k] = product_plus(product(half, h[k]), rates[k], diffused[k])
            so_far[k] = product_plus(two, rates[k], so_far[k])
        fused_rates(<Lanes*>rates, <Lanes*>at, count, step, has, 2, first)
        for k in range(count):
            at[k] = product_plus(h[k], rates[k], diffused[k])
            so_far[k] = product_plus(two, rates[k], so_far[k])
    else:
        for k in range(count):
            at[k] = product_plus(h[k], so_far[k], diffused[k])
    fused_rates(<Lanes*>rates, <Lanes*>at, count, step, has, LAST_STAGE, first)
    for k in range(count):
        weight = product(in_each(x, 1.0 / 6) if has.rk4 else half, h[k])
        x[k] = product_plus(weight, rates[k], product_plus(weight, so_far[k], diffused[k]))
        store(step.last + first, k, at[k])
        excess = with_excess(excess, minus(x[k], at[k]), in_each(x, step.tolerance))
    return excess


cdef inline int fuse_while_wide(
    Lanes* like, int count, FusedStep* step, Features has, Py_ssize_t* first, Py_ssize_t width
) noexcept nogil:
    cdef Lanes x[FUSED_VECTORS]
    cdef Lanes excess = in_each(like, 0)
    cdef Py_ssize_t lanes = count * (sizeof(Lanes) // sizeof(double))
    cdef int k
    if first[0] + lanes > width:
        return 0
    while first[0] + lanes <= width:
        for k in range(count):
            x[k] = load(like, step.x + first[0], k)
        excess = fused_lanes(<Lanes*>x, count, step, has, first[0], excess)
        for k in range(count):
            store(step.x + first[0], k, x[k])
        first[0] += lanes
    return exceeds(excess, in_each(like, step.tolerance))


cdef inline void set_drive(FusedStep* step, Plan* plan, const double* drives) noexcept nogil:
    cdef int point
    for point in range(3):
        step.drive[point] = step.rate.offset
    if step.rate.drive >= 0:
        for point in range(3):
            step.drive[point] += drives[point * plan.drives + step.rate.drive]


cdef inline FusedStep fused_step(
    Plan* plan, Block* block, Features has, double dt, double scale
) noexcept nogil:
    cdef FusedStep step
    step.rate, step.dt, step.tolerance = plan.fused, dt, scale * plan.tolerances[0]
    step.x, step.before = block.state, block.motion.before
    step.last = block.motion.stages + (LAST_STAGE - 1) * LANES
    step.eps = block.signal_rows if plan.colored else block.zeros
    step.eps_stride = LANES
    if has.gate and plan.colored and plan.events.holds_still[0]:
        step.eps, step.eps_stride = state_row(block, 1), 0
    step.xi = step.earlier = step.later = block.zeros
    step.gates = gate_row(plan, block, 0) if not plan.events.count else block.parts.shares
    if has.white and plan.noise_count > plan.colored:
        step.xi = signal_row(block, plan.fused.white)
    if has.lag and plan.lag_count:
        step.earlier = block.signals[plan.noise_count]
        step.later = block.signals[LAST_STAGE * plan.signals + plan.noise_count]
    return step


cdef inline int fuse_block(FusedStep* step, Features has, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t first = 0
    cdef Vector* vector = NULL
    cdef double* lane = NULL
    if width == LANES:
        return fuse_while_wide(vector, FUSED_VECTORS, step, has, &first, LANES)
    cdef int rough = fuse_while_wide(vector, 1, step, has, &first, width)
    return rough | fuse_while_wide(lane, 1, step, has, &first, width)


cdef inline int step_fused(
    Plan* plan, Block* block, Features has, double dt, double scale, const double* drives
) noexcept nogil:
    cdef FusedStep step = fused_step(plan, block, has, dt, scale)
    set_drive(&step, plan, drives)
    return fuse_block(&step, has, block.width)


cdef inline int step_with_signals(
    Plan* plan, Block* block, bint rk4, bint curved, double dt, double scale, const double* drives
) noexcept nogil:
    if plan.events.count and not plan.lag_count:
        return step_fused(plan, block, Features(rk4, curved, True, False, True), dt, scale, drives)
    if plan.events.count or plan.threshold_count and plan.thresholds.refractory:
        return step_fused(plan, block, Features(rk4, curved, True, True, True), dt, scale, drives)
    if plan.lag_count:
        return step_fused(plan, block, Features(rk4, curved, True, True, False), dt, scale, drives)
    if plan.noise_count > plan.colored:
        return step_fused(plan, block, Features(rk4, curved, True, False, False), dt, scale, drives)
    return step_fused(plan, block, Features(rk4, curved, False, False, False), dt, scale, drives)


cdef Flattened move_fused(
    Plan* plan, Block* block, double dt, double scale, const double* drives
) noexcept nogil:
    cdef int rough
    if plan.rk4 and plan.fused.curved:
        rough = step_with_signals(plan, block, True, True, dt, scale, drives)
    elif plan.rk4:
        rough = step_with_signals(plan, block, True, False, dt, scale, drives)
    else:
        rough = step_with_signals(plan, block, False, True, dt, scale, drives)
    if rough:
        check_error(plan, block, &block.motion, scale)


cdef inline void move_variables(
    Plan* plan, Block* block, double dt, double scale, const double* drives
) noexcept nogil:
    if plan.is_fused:
        move_fused(plan, block, dt, scale, drives)
    elif plan.variables:
        move(plan, block, dt, scale, drives)


include "alone.pxi"
