# Advancing a batch of trials over a slab of time, each block on one thread.

cdef struct Slab:
    int64_t start, stop
    const double* drives  # [step][start, middle, end][drive]
    double* state
    uint64_t* generators
    double* history
    Py_ssize_t state_rows, trials, block_width
    PyObject* watcher  # That one of the observers which is a Watcher, or NULL.
    PyObject** observers
    Py_ssize_t observer_count
    uint64_t* timers
    bint takes_direct_method


cdef inline bint all_sound(double* values, Py_ssize_t width) noexcept nogil:
    cdef int k
    cdef Py_ssize_t i
    cdef Vector* like = NULL
    cdef Vector excess = vector_of(0), bound = vector_of(0.5 * LARGEST)
    cdef uint64_t unsound = 0
    if width == LANES:
        for k in range(LANES // VECTOR_LANES):
            excess = with_excess(excess, load(like, values, k), bound)
        return not exceeds(excess, bound)
    for i in range(width):
        unsound |= unless(fabs(values[i]) < LARGEST)
    return unsound == 0


cdef inline bint matters(Block* block, Py_ssize_t lane, int64_t step) noexcept nogil:
    cdef bint is_watched = block.watched_until == NULL or step < block.watched_until[lane]
    return is_watched and block.lost[lane] < 0


cdef inline void mark_diverged(Plan* plan, Block* block, int64_t step) noexcept nogil:
    # For a trial that grows by sound steps. It is enough to look every few of them.
    cdef Py_ssize_t row, i
    cdef double* values
    for row in range(plan.variables + plan.colored):
        values = state_row(block, row)
        if not all_sound(values, block.width):
            for i in range(block.width):
                if not fabs(values[i]) < LARGEST and matters(block, i, step):
                    block.lost[i], block.has_lost = step, True


cdef inline bint all_settled(Block* block, int64_t step) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(block.width):
        if matters(block, i, step):
            return False
    return True


cdef inline int64_t observe(
    Plan* plan, Slab* slab, Block* block, int64_t step, const double* drives
) noexcept nogil:
    # Lets those observers look whose step it is, and returns the next such step.
    cdef Py_ssize_t n
    cdef int64_t soonest = NEVER
    if plan.measures.count:
        point_at_end(plan, block)
        evaluate(&plan.measures, block, state_row(block, measure_row(plan)), 1, drives)
    for n in range(slab.observer_count):
        if block.due[n] == step:
            block.due[n] = (<Observer>slab.observers[n]).observe(plan, block, step, drives)
        soonest = min(soonest, block.due[n])
    return soonest


cdef void run_block(Plan* plan, Slab* slab, Block* block) noexcept nogil:
    cdef Py_ssize_t n, first, steps, width = block.width, streams = plan.streams
    cdef bint is_alone = can_step_alone(plan, block)
    # A narrow block draws its normals further ahead, so that Box-Muller still fills the vectors.
    cdef Py_ssize_t steps_ahead = QUANTUM * (LANES // width)
    cdef const double* drives = slab.drives
    cdef int64_t due, step = slab.start
    due = observe(plan, slab, block, step, drives)
    while step < slab.stop:
        steps = min(steps_ahead, slab.stop - step)
        draw_normals(&block.normals, step, steps, streams, width)
        n = 0
        while n < steps:
            first = n
            if is_alone and not block.has_lost:
                step_alone(plan, block, &n, n + min(steps - n, due - step), step, drives)
            if n == first:
                block.draws = draws_of_step(&block.normals, n, step, streams, width)
                if plan.events.count:
                    step_with_events(plan, slab, block, drives)
                else:
                    take_step(plan, block, drives)
                n += 1
            step += n - first
            drives += 3 * plan.drives * (n - first)
            if step == due:
                due = observe(plan, slab, block, step, drives - plan.drives)
            if step % QUANTUM == 0 or step == slab.stop:
                mark_diverged(plan, block, step)
        if block.watched_until != NULL and all_settled(block, step):
            break


cdef void load_block(
    Plan* plan, Slab* slab, Block* block, Py_ssize_t first, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t n
    cdef double* own
    block.first, block.width, block.has_lost = first, width, False
    block.history, block.history_stride = slab.history + first, slab.trials
    block.watcher, block.followed = slab.watcher if plan.watched.count else NULL, 0
    if slab.watcher:
        own = state_row(block, (<Watcher>slab.watcher).own_row)
        block.watched = (<Watcher>slab.watcher).row
        if (<Watcher>slab.watcher).ends_trials:
            block.watched_until = own + WATCHED_UNTIL * LANES
        if block.watcher and block.watched < plan.variables:
            block.interval = own + LOW * LANES
    exchange(<char*>slab.state, block.state, slab.state_rows, slab.trials, block, True)
    exchange(<char*>slab.generators, block.normals.states, 4, slab.trials, block, True)
    for n in range(width):
        block.has_lost |= block.lost[n] >= 0
    for n in range(slab.observer_count):
        block.due[n] = (<Observer>slab.observers[n]).first_from(slab.start + (slab.start > 0))
    exchange_events(plan, slab, block, True)


cdef void store_block(Plan* plan, Slab* slab, Block* block) noexcept nogil:
    exchange_events(plan, slab, block, False)
    exchange(<char*>slab.state, block.state, slab.state_rows, slab.trials, block, False)
    exchange(<char*>slab.generators, block.normals.states, 4, slab.trials, block, False)


cdef void advance_block(Plan* plan, Slab* slab, Block block, Py_ssize_t number) noexcept nogil:
    cdef Py_ssize_t first = number * slab.block_width
    load_block(plan, slab, &block, first, min(slab.block_width, slab.trials - first))
    run_block(plan, slab, &block)
    store_block(plan, slab, &block)


cdef void advance_in_parallel(
    Plan* plan, Slab* slab, Block* blocks, int count, int threads
) noexcept nogil:
    # OpenMP 2.0, which MSVC has, wants a plain int here.
    cdef int number
    for number in prange(count, num_threads=threads, schedule="dynamic"):
        advance_block(plan, slab, blocks[threadid()], number)


# Called through this, it is never inlined. Clang starts OpenMP in any function that has a parallel
# loop, which a serial run must not do: that aborts beside another copy of the runtime.
cdef void (*call_in_parallel)(Plan*, Slab*, Block*, int, int) noexcept nogil
call_in_parallel = advance_in_parallel
