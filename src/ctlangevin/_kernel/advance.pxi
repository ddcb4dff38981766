# The one call that runs the kernel.

cdef enum:
    # A cache line of doubles, so that no two threads write to one.
    NARROWEST_BLOCK = 8


cdef Py_ssize_t block_width(Py_ssize_t trials, list observers, int threads) except -1:
    # Full blocks are the quickest, but a few trials in narrower ones can use every thread.
    cdef Observer observer
    for observer in observers:
        if not observer.keeps_lanes_apart:
            return LANES
    cdef Py_ssize_t lines = chunks_of(max(trials, 1), NARROWEST_BLOCK * max(threads, 1))
    return min(lines * NARROWEST_BLOCK, LANES)


def advance(
    program, double[:, ::1] state, uint64_t[:, ::1] generators, double[:, ::1] history,
    const double[:, :, ::1] drives, int64_t start, list observers, int threads,
    uint64_t[:, ::1] timers=None, schedules=(),
):
    """Advance every trial from step `start`, by as many steps as `drives` has rows.

    `state` is (rows, lanes), with a lane for each trial, or for each unit of each trial of a
    network. Its rows are the variables, the colored noises, the step at which each trial
    diverged or -1, that at which each threshold lets go, the measures, and the observers' own rows.
    It, `generators`, `history` and the `timers` of any events change in place. `schedules` has the
    number of each timer that is due at given times, those times in steps, and the drives at each.
    Returns how many steps and substeps the guard rejected.
    """
    cdef bint is_network = program.wiring is not None
    cdef LoadedProgram loaded = LoadedNetwork(program) if is_network else LoadedProgram(program)
    cdef Plan* plan = &loaded.plan
    cdef Workspace workspace = Workspace()
    cdef Py_ssize_t n, rows = state.shape[0], trials = state.shape[1]
    cdef Py_ssize_t width = LANES if is_network else block_width(trials, observers, threads)
    cdef int count = <int>chunks_of(trials, width)
    cdef Observer observer
    require(rows >= measure_row(plan) + plan.measures.count and 0 < trials < 2**31, "state")
    require(is_network or not plan.link_count, "link")
    require(generators.shape[0] == 4 and generators.shape[1] == trials, "generator")
    require(history.shape[0] == plan.lag_rows + plan.variables + 1 + program.hidden_rows, "history")
    require(history.shape[1] == trials, "history")
    require(drives.shape[0] > 0 and drives.shape[1] == 3, "drive")
    require(drives.shape[2] == plan.drives, "drive")
    require(start >= 0 and threads > 0, "slab")
    cdef Slab slab = Slab(
        start, start + drives.shape[0], &state[0, 0], &state[0, 0], &generators[0, 0],
        &history[0, 0], rows, trials, width, NULL, NULL, len(observers), NULL, False,
    )
    if plan.events.count:
        require(timers is not None and timers.shape[0] == 2 * plan.events.count, "timer")
        require(timers.shape[1] == trials, "timer")
        slab.timers = &timers[0, 0]
        load_schedules(plan, schedules)
    if plan.drives:
        slab.drives = &drives[0, 0, 0]
    threads = min(threads, count)
    cdef Block* blocks = workspace.blocks(plan, rows, slab.observer_count, threads)
    slab.observers = <PyObject**>workspace.own(slab.observer_count, sizeof(PyObject*))
    for n, observer in enumerate(observers):
        observer.check(plan, rows, trials)
        slab.observers[n] = <PyObject*>observer
        if isinstance(observer, Watcher):
            require(slab.watcher == NULL, "observer")
            slab.watcher = <PyObject*>observer
    if is_network:
        advance_network(<LoadedNetwork>loaded, &slab, blocks, threads)
    else:
        choose_short_cuts(workspace, plan, &slab, blocks, threads)
        with nogil:
            if threads > 1:
                call_in_parallel(plan, &slab, blocks, count, threads)
            else:
                for n in range(count):
                    advance_block(plan, &slab, blocks[0], n)
    loaded.raise_what_callbacks_raised()
    return sum([(<Retake*>blocks[n].retake).rejected for n in range(threads)])
