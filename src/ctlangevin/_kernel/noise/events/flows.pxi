# A kick in Marcus's sense: the variables follow the flow of its factor.

# Dormand and Prince's pair of orders 5 and 4. The last stage is the result.
cdef double FLOW_STAGES[6][6]
FLOW_STAGES[:] = [
    [1.0 / 5, 0, 0, 0, 0, 0],
    [3.0 / 40, 9.0 / 40, 0, 0, 0, 0],
    [44.0 / 45, -56.0 / 15, 32.0 / 9, 0, 0, 0],
    [19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729, 0, 0],
    [9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656, 0],
    [35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84],
]
cdef double FLOW_ERRORS[7]
FLOW_ERRORS[:] = [
    71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40
]
# As a share of the move. No smaller dt makes a jump short, so this error is never measured.
cdef double FLOW_TOLERANCE = 3e-6
# The trapezoid rule must agree this well too, since that estimate may be zero by chance.
cdef double FLOW_BEND = 0.005

cdef enum:
    MOST_FLOW_STEPS = 1 << 22


cdef void weigh_slopes(
    Row out, Row slopes, Py_ssize_t stride, double* weights, Py_ssize_t count, Row h,
    Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t i, k
    fill_row(out, 0, width)
    for k in range(count):
        for i in range(width):
            out[i] = fma(weights[k], slopes[k * stride + i], out[i])
    for i in range(width):
        out[i] *= h[i]


cdef void try_flow(
    Plan* plan, Block* block, Routine* flow, double* h, double* errors, double* moves,
    const double* drives,
) noexcept nogil:
    # Leaves the ends in the first jump rows. `errors` are in units of what is allowed, and `moves`
    # are the most by which a variable has moved beyond its rounding.
    cdef Py_ssize_t stage, n, i, width = block.width, stride = plan.variables * LANES
    cdef double* ends = block.jump_rows
    cdef double* slopes = ends + stride
    cdef double* x
    cdef double missed[LANES]
    cdef double move, error, rounding, bend
    copy_row(ends, block.state, stride)
    point_at_present(plan, block, ends, stage_of_jumps(block))
    for stage in range(7):
        for n in range(plan.variables if stage else 0):
            x = ends + n * LANES
            weigh_slopes(x, slopes + n * LANES, stride, FLOW_STAGES[stage - 1], stage, h, width)
            add_row(x, state_row(block, n), width)
        evaluate(flow, block, slopes + stage * stride, 1, drives)
    fill_row(errors, 0, width)
    fill_row(moves, 0, width)
    for n in range(plan.variables):
        weigh_slopes(missed, slopes + n * LANES, stride, FLOW_ERRORS, 7, h, width)
        x = state_row(block, n)
        for i in range(width):
            move = fabs(ends[n * LANES + i] - x[i])
            rounding = 1e-15 * fabs(x[i]) + 1e-300
            bend = 0.5 * h[i] * (slopes[n * LANES + i] + slopes[6 * stride + n * LANES + i])
            bend = (bend - (ends[n * LANES + i] - x[i])) / (FLOW_BEND * move + rounding)
            error = fabs(missed[i]) / (FLOW_TOLERANCE * move + rounding) + bend * bend
            errors[i] = at_least(errors[i], error if error + move < INFINITY else INFINITY)
            moves[i] = at_least(moves[i], move - 1e-13 * fabs(x[i]) - 1e-290)


cdef void follow_flow(
    Plan* plan, Block* block, Routine* flow, uint64_t unfinished, const double* drives
) noexcept nogil:
    # Moves the variables along the kick's factor for a unit of time, each lane by its own steps.
    cdef Py_ssize_t n, i, width = block.width
    cdef double done[LANES]
    cdef double h[LANES]
    cdef double errors[LANES]
    cdef double moves[LANES]
    cdef bint is_shortest
    cdef uint64_t lanes
    fill_row(done, 0, width)
    fill_row(h, 1, width)
    for _ in range(MOST_FLOW_STEPS):
        try_flow(plan, block, flow, h, errors, moves, drives)
        lanes, unfinished = unfinished, 0
        while lanes:
            i = pop_lane(&lanes)
            # No step passes a jump in the factor, and none at all the end of its domain.
            is_shortest = h[i] <= 1e-10 * done[i] + 1e-200
            if errors[i] <= 1 or is_shortest and errors[i] < INFINITY:
                copy_lane(block.state + i, block.jump_rows + i, plan.variables)
                if h[i] >= 1 - done[i] or not (moves[i] or is_shortest or h[i] < 1e-7 * done[i]):
                    continue  # It is at the end, or at rest.
                done[i] += h[i]
            elif is_shortest:
                continue
            h[i] *= at_most(at_least(0.85 / sqrt(sqrt(errors[i] + 1e-9)), 0.1), 5)
            h[i] = at_most(h[i], 1 - done[i])
            unfinished |= <uint64_t>1 << i
            for n in range(plan.variables):
                if not fabs(block.state[n * LANES + i]) < LARGEST:
                    unfinished &= ~(<uint64_t>1 << i)
        if not (unfinished and goes_on(plan, block)):
            break
    give_up(block, unfinished)
