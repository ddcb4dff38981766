# One thread's copy of the block that it is advancing, and its scratch space.

cdef enum:
    LAST_STAGE = 3
    # A step is halved at most this often, which is enough for a noise of 1e60.
    DEEPEST_SUBSTEP = 420


cdef struct Motion:
    # A step of the scheme. Each of these has a row for each variable, and `stages` has three sets
    # of them, for the stages after the first.
    double* state  # It goes from the start to the end.
    double* before  # A copy of the start.
    double* stages


cdef struct Block:
    Py_ssize_t first  # Its first trial's place in the batch.
    Py_ssize_t width
    double* state  # The rows of the batch's state.
    double* lost  # That row of them which holds the step at which a trial diverged, or -1.
    double* released  # Those which hold the step at which each threshold lets its variable go.
    double* watched_until  # The step from which a trial no longer matters, or NULL.
    PyObject* watcher  # The Watcher that is shown the substeps, or NULL.
    uint64_t followed  # The lanes of which it has seen this step in that way.
    double* interval  # Two rows, with the levels that it waits for in a variable; or NULL.
    Py_ssize_t watched
    double* history  # The block's columns of the batch's history, which is not copied.
    Py_ssize_t history_stride
    Motion motion
    Motion flow  # The same for the motion under multiplicative white noise alone.
    double* diffused  # The start of the step, moved by that and by Ito noise.
    double* signal_rows  # Four rows for each signal.
    double** signals  # [stage][signal]: the row that holds its value there.
    double* singularities  # Two rows for each pole or edge.
    double* doubts  # The Doubt about each lane's step.
    double* reached  # The share of the step at which a lane was lost, or reached a threshold.
    double* fired  # The number of that threshold, or -1.
    double* since_reset  # The share of the step after a lane's reset, on average if it had several.
    bint has_doubts, has_lost, has_fired
    double* zeros  # Four rows.
    double* spare  # Three rows.
    double** registers
    # [stage][register]: as `point_at` would leave them. NULL where signals change their rows.
    double** stage_registers
    int64_t* due  # For each observer, the next step that it wants to see.
    NormalSource normals
    Draws draws
    Parts parts
    double* jump_rows
    void* retake  # The Retake for lanes whose step is taken again.


cdef struct Retake:
    # One lane's step, taken again in substeps.
    Block block  # It is one lane wide.
    Block* home  # The lane is the one numbered `place` there.
    Py_ssize_t place
    double* ends  # Each signal at the start and the end of the whole step.
    double* drives  # At the start, middle and end of the substep.
    double* lengths  # Of the substeps to come, the last of them first, as shares of the step.
    float* normals  # [substep][stream]
    uint64_t key, word, drawn
    double* matrix
    double* vectors
    double* failed_end  # Rows, with where the latest substep that failed had ended.
    double* errors  # Of the variables that failed there, and zero for the others.
    double firings, since_firings  # In this step: their number, and the sum of the shares after.
    int64_t substeps, rejected  # All that this thread has tried, and those that failed.
    int64_t rounds  # The same for the rounds of events.


cdef class Workspace(Arena):
    """Owns the memory of blocks. It is on the heap: musl's stacks are small."""

    cdef double* rows(self, Py_ssize_t count) except NULL:
        return <double*>self.own(count * LANES, sizeof(double))

    cdef Block* blocks(
        self, Plan* plan, Py_ssize_t state_rows, Py_ssize_t observers, Py_ssize_t count
    ) except NULL:
        cdef Block* blocks = <Block*>self.own(count, sizeof(Block))
        cdef Py_ssize_t n
        for n in range(count):
            self.lay_out(blocks + n, plan, state_rows, QUANTUM * plan.streams, NULL)
            blocks[n].due = <int64_t*>self.own(observers, sizeof(int64_t))
            blocks[n].retake = self.retake(plan)
            # Threads lie a page apart, or the prefetcher of one takes cache lines from another.
            self.own(4096, 1)
        return blocks

    cdef Retake* retake(self, Plan* plan) except NULL:
        cdef Retake* retake = <Retake*>self.own(1, sizeof(Retake))
        self.lay_out(&retake.block, plan, measure_row(plan), 0, NULL)
        retake.block.width, retake.block.draws.words = 1, &retake.word
        retake.ends = <double*>self.own(2 * plan.signals, sizeof(double))
        retake.drives = <double*>self.own(3 * plan.drives, sizeof(double))
        retake.lengths = <double*>self.own(DEEPEST_SUBSTEP + 1, sizeof(double))
        retake.normals = <float*>self.own((DEEPEST_SUBSTEP + 2) * plan.streams, sizeof(float))
        retake.matrix = <double*>self.own(plan.variables * (plan.variables + 1), sizeof(double))
        retake.vectors = <double*>self.own(6 * plan.variables, sizeof(double))
        retake.errors = <double*>self.own(plan.variables, sizeof(double))
        retake.failed_end = self.rows(plan.variables)
        return retake

    cdef int lay_out(
        self, Block* block, Plan* plan, Py_ssize_t state_rows, Py_ssize_t normal_rows, Block* lender
    ) except -1:
        # A block of a network has no rows for its links, and a `lender` for its scratch space.
        cdef Py_ssize_t n, flow_rows = plan.variables if plan.splits else 0
        cdef Py_ssize_t signal_rows = 4 * (plan.signals - (plan.link_count if lender else 0))
        cdef double* unused = self.rows(
            state_rows + 4 * plan.variables + 6 * flow_rows + signal_rows + normal_rows + 8
        )
        block.state = take_rows(&unused, state_rows)
        block.lost = state_row(block, lost_row(plan))
        block.released = block.lost + LANES
        block.motion.state, block.motion.before = block.state, take_rows(&unused, plan.variables)
        block.motion.stages = take_rows(&unused, 3 * plan.variables)
        block.flow.state = take_rows(&unused, flow_rows)
        block.flow.before = take_rows(&unused, flow_rows)
        block.flow.stages = take_rows(&unused, 3 * flow_rows)
        block.diffused = take_rows(&unused, flow_rows)
        block.signal_rows = take_rows(&unused, signal_rows)
        block.doubts, block.reached = take_rows(&unused, 1), take_rows(&unused, 1)
        block.fired, block.since_reset = take_rows(&unused, 1), take_rows(&unused, 1)
        fill_row(block.fired, -1, LANES)
        block.normals.path_depth = plan.path_depth
        block.normals.states = <uint64_t*>take_rows(&unused, 4)
        block.normals.words = <uint64_t*>take_rows(&unused, normal_rows // 2)
        block.normals.cosines = <float*>take_rows(&unused, normal_rows // 4)
        block.normals.sines = <float*>take_rows(&unused, normal_rows // 4)
        lay_out_parts(self, block, plan)
        if lender:
            borrow_scratch(block, lender)
        else:
            self.lay_out_scratch(block, plan)
        block.signals = <double**>self.own(4 * plan.signals, sizeof(double*))
        for n in range(4 * plan.signals):
            if 4 * (n % plan.signals) < signal_rows:
                block.signals[n] = row_at_stage(plan, block, n % plan.signals, n // plan.signals)
        if not (lender or plan.lag_count):
            self.lay_out_stages(block, plan)
        return 0

    cdef int lay_out_stages(self, Block* block, Plan* plan) except -1:
        cdef Py_ssize_t count = plan.register_count
        cdef int stage
        block.stage_registers = <double**>self.own(4 * count, sizeof(double*))
        for stage in range(LAST_STAGE + 1):
            point_at(plan, block, stage_rows(plan, &block.motion, stage), stage)
            memcpy(block.stage_registers + stage * count, block.registers, count * sizeof(double*))
        return 0

    cdef int lay_out_scratch(self, Block* block, Plan* plan) except -1:
        cdef Py_ssize_t n, inputs = plan.variables + plan.signals
        cdef Py_ssize_t singularities = 2 * max(plan.poles.count, plan.edges.count)
        cdef double* unused = self.rows(singularities + 8 + plan.register_count - inputs)
        block.singularities, block.spare = take_rows(&unused, singularities), take_rows(&unused, 3)
        block.zeros = take_rows(&unused, 4)
        block.jump_rows = self.rows(JUMP_ROWS * (plan.variables + 1) if plan.events.count else 0)
        block.registers = <double**>self.own(plan.register_count + 1, sizeof(double*))
        for n in range(plan.register_count + 1):
            block.registers[n] = block.zeros if n < inputs else take_rows(&unused, 1)
        fill_row(block.registers[plan.register_count], 1, LANES)  # For a factor that is missing.
        for n in range(plan.constant_count):
            fill_row(block.registers[inputs + n], plan.constants[n], LANES)
        return 0


cdef inline void borrow_scratch(Block* block, Block* lender) noexcept nogil:
    block.singularities, block.spare, block.zeros = lender.singularities, lender.spare, lender.zeros
    block.registers, block.retake = lender.registers, lender.retake
    block.jump_rows = lender.jump_rows


cdef double* row_at_stage(Plan* plan, Block* block, Py_ssize_t signal, int stage) noexcept nogil:
    cdef double* rows = signal_row(block, signal)
    if signal < plan.colored and plan.events.holds_still[signal]:
        return state_row(block, plan.variables + signal)
    if signal < plan.colored or signal >= plan.signals - plan.link_count:
        return rows + stage * LANES
    if is_gate(plan, signal):
        return rows
    if signal >= plan.noise_count:
        # A lag changes in mid-step, like a noise.
        return rows + (LAST_STAGE if stage >= 2 else 0) * LANES
    if plan.noises[signal].kind == MIDSTEP and not plan.in_halves:
        # The second stage goes half a step, so twice the rate gives it all of the increment.
        return rows + LANES if stage == 1 else rows if stage == 2 else block.zeros
    return rows


cdef inline double* take_rows(double** unused, Py_ssize_t rows) noexcept nogil:
    unused[0] += rows * LANES
    return unused[0] - rows * LANES


cdef inline double* state_row(Block* block, Py_ssize_t row) noexcept nogil:
    return block.state + row * LANES


cdef inline double* signal_row(Block* block, Py_ssize_t signal) noexcept nogil:
    return block.signal_rows + 4 * signal * LANES


cdef inline double* stage_rows(Plan* plan, Motion* motion, int stage) noexcept nogil:
    return motion.stages + (stage - 1) * plan.variables * LANES if stage else motion.state


cdef inline void point_at(Plan* plan, Block* block, double* variables, int stage) noexcept nogil:
    # Makes these rows, and the signals at this stage, the inputs of the routines to come.
    cdef Py_ssize_t n
    for n in range(plan.variables):
        block.registers[n] = variables + n * LANES
    for n in range(plan.signals):
        block.registers[plan.variables + n] = block.signals[stage * plan.signals + n]


cdef inline void point_at_end(Plan* plan, Block* block) noexcept nogil:
    cdef Py_ssize_t n
    point_at(plan, block, block.state, LAST_STAGE)
    for n in range(plan.variables, plan.variables + plan.colored):
        block.registers[n] = state_row(block, n)


cdef inline void evaluate(
    Routine* routine, Block* block, double* out, double factor, const double* drives
) noexcept nogil:
    # Writes factor * output into a row for each output.
    cdef Py_ssize_t n
    run_routine(routine, block.registers, drives, block.width)
    for n in range(routine.count):
        add_sum(
            out + n * LANES, block.zeros, factor, routine.outputs + n, block.registers, drives,
            block.width,
        )


cdef void exchange(
    char* batch, void* block, Py_ssize_t rows, Py_ssize_t trials, Block* where, bint load
) noexcept nogil:
    # Copies a block's columns of a [row][trial] array of 8-byte items in, or back out.
    cdef Py_ssize_t row
    cdef char* outer
    cdef char* inner
    for row in range(rows):
        outer, inner = batch + 8 * (row * trials + where.first), <char*>block + 8 * row * LANES
        memcpy(inner if load else outer, outer if load else inner, 8 * where.width)
