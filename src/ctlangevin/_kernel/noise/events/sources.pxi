# What happens at random or at given times. See ``Source`` and ``Timer`` in _compiler/program.py.

cdef enum:
    # The signals that follow the gates in a system with events. Hidden states come after them.
    SHARE, FIRST_DRAW, SECOND_DRAW, EVENT_SIGNALS


cdef enum:
    # The scratch rows that a jump needs for each variable.
    JUMP_ROWS = 9


cpdef enum TimerKind:
    STEADY, CHANGING, ONCE_A_STEP, SCHEDULED, AT_THRESHOLD


cdef struct Change:
    Py_ssize_t place  # Of the variable's row in the state.
    double amount, lattice
    double source


cdef struct Source:
    Routine jump, flow
    Py_ssize_t* targets  # The register that each output of `jump` replaces, or is added to.
    bint adds
    Py_ssize_t draws
    PyObject* name  # NULL if a negative rate counts as zero, as in a pilot.


cdef struct Timer:
    TimerKind kind
    Py_ssize_t number, count
    Source* sources
    Routine rates
    Term* products  # Each rate as n0 * a * b, times dt, if all are as in mass action. Or NULL.
    Py_ssize_t first_row  # Among the rates of `Parts`.
    bint is_constant, is_averaged, is_autonomous, has_routines, has_lattices
    # The constant changes of all its sources, as a list, and as a table with `most_changes` for no
    # source and then for each.
    Change* changes
    Change* table
    Py_ssize_t change_count, most_changes
    # Of a SCHEDULED one: its times in this slab, counted in steps, and the drives at each.
    const double* times
    const double* drives
    Py_ssize_t time_count


cdef struct Pulses:
    # Over a step the colored `noise` relaxes to `offset` by the factor exp(-decay).
    Py_ssize_t noise
    double decay, offset


cdef struct Events:
    Py_ssize_t count  # Of the timers.
    Timer* timers
    Py_ssize_t first_signal, rate_rows, hidden_count, pulse_count
    Py_ssize_t* hidden_rows  # Of the history.
    Pulses* pulses
    bint* holds_still  # For each colored noise, whether it changes by jumps alone.
    double* lattices  # For each variable.
    bint has_white  # Gaussian noise acts between the events.
    bint is_still  # No variable moves between the events.
    bint in_network, reads_links


cdef struct Parts:
    # A block's step, while it is cut at the events of each lane. Times are shares of the step.
    uint64_t moving, unfinished  # The lanes that take the present part, and that need another.
    Py_ssize_t number
    bint has_jumped  # The observers are being shown a jump.
    double* began  # NULL in a system without events.
    double* shares  # The part's length.
    double* rest  # From its start to the end of the step. It is -1 for a lane that is done.
    double* chosen  # The number of the timer whose event ends the part, or -1.
    double* again  # The same, also where that event is put off.
    double* picked  # The number of the source within that timer, or -1.
    # For each timer a row of keys, and one with the integral of its rate up to its next event.
    uint64_t* timers
    # Times dt. For a STEADY timer, the running sums over its sources; for a CHANGING one, its rate
    # and the slope of that. The others have the share of the step at which they are due.
    double* rates
    double* releases  # For each threshold, the true row of releases, and that which the part sees.
    double* first_part  # In a network: the variables at its start, and at its last stage.
    double* changes  # In a network: the sum of the shares after jumps and resets, and their count.
    float* unspent  # For each stream, the Brownian increment over the rest of the step.
    Draws whole, own  # The random numbers of the step, and the rows for those of a part.
    void* queue  # The Queue of a system that has one.


cdef int load_events(LoadedProgram loaded, program) except -1:
    cdef Plan* plan = &loaded.plan
    cdef Events* events = &plan.events
    cdef Py_ssize_t n, first = 0
    events.count, events.hidden_count = len(program.timers), len(program.jumping_rows)
    events.first_signal = plan.noise_count + plan.lag_count + plan.threshold_count
    events.hidden_rows = indices(loaded, program.jumping_rows, program.history_rows)
    events.has_white = any([step.kick for step in program.noises[plan.colored:]])
    events.in_network, events.is_still = program.wiring is not None, program.is_still
    events.reads_links = program.events_read_links
    require(len(program.lattices) == (plan.variables if events.count else 0), "lattice")
    events.lattices = loaded.numbers(program.lattices)
    events.holds_still = <bint*>loaded.own(plan.colored, sizeof(bint))
    events.pulses = <Pulses*>loaded.own(len(program.relaxations), sizeof(Pulses))
    for noise, decay, offset in program.relaxations:
        require(0 <= noise < plan.colored, "noise")
        events.holds_still[noise] = decay == 0
        if decay:
            events.pulses[events.pulse_count] = Pulses(noise, decay * plan.dt, offset)
            events.pulse_count += 1
    events.timers = <Timer*>loaded.own(events.count, sizeof(Timer))
    for n, given in enumerate(program.timers):
        events.timers[n].number = n
        load_timer(loaded, events.timers + n, given, program.sources[first:first + given.sources])
        first += given.sources
    return 0


cdef int load_timer(LoadedProgram loaded, Timer* timer, given, sources) except -1:
    cdef Events* events = &loaded.plan.events
    cdef Py_ssize_t n, k, variables = loaded.plan.variables
    cdef Source* source
    cdef Change change
    timer.kind, timer.count = TimerKind[given.kind.upper()], len(sources)
    require(timer.count == 1 or timer.count > 1 and timer.kind == STEADY, "timer")
    require((given.rates is None) == (timer.kind >= ONCE_A_STEP), "timer")
    loaded.load_routine(&timer.rates, given.rates, timer.count + (timer.kind == CHANGING))
    timer.is_constant, timer.is_averaged = given.is_constant, given.is_averaged
    timer.is_autonomous = given.is_autonomous
    timer.first_row = events.rate_rows
    events.rate_rows += max(timer.rates.count, 1)
    timer.sources = <Source*>loaded.own(timer.count, sizeof(Source))
    timer.most_changes = max([len(each.changes) for each in sources])
    timer.changes = <Change*>loaded.own(timer.count * timer.most_changes, sizeof(Change))
    timer.table = <Change*>loaded.own((timer.count + 1) * timer.most_changes, sizeof(Change))
    for n in range((timer.count + 1) * timer.most_changes):
        timer.table[n].amount = -0.0  # Adding it changes no bit.
    for n, each in enumerate(sources):
        source = timer.sources + n
        require(len(each.targets) <= JUMP_ROWS * (variables + 1) and each.draws <= 2, "source")
        loaded.load_routine(&source.jump, each.jump, len(each.targets))
        loaded.load_routine(&source.flow, each.flow, variables)
        source.targets = indices(loaded, each.targets, variables if each.adds else loaded.inputs)
        source.adds, source.draws = each.adds, each.draws
        source.name = <PyObject*>each.name if each.name else NULL
        timer.has_routines |= source.jump.count > 0
        for k, (variable, amount) in enumerate(each.changes):
            require(0 <= variable < variables, "change")
            change = Change(variable * LANES, amount, events.lattices[variable], n)
            timer.changes[timer.change_count] = change
            timer.table[(n + 1) * timer.most_changes + k] = change
            timer.change_count += 1
            timer.has_lattices |= change.lattice != 0
    if timer.kind == STEADY and not timer.is_averaged:
        load_products(loaded, timer)
    return 0


cdef int load_products(LoadedProgram loaded, Timer* timer) except -1:
    cdef Term* products = <Term*>loaded.own(timer.count, sizeof(Term))
    cdef Py_ssize_t n, terms, ones = loaded.plan.register_count
    cdef Sum* rate
    for n in range(timer.count):
        rate = timer.rates.outputs + n
        terms = rate.end - rate.lines
        if rate.drive >= 0 or terms > (rate.offset == 0) or rate.cubics != rate.end:
            return 0
        if terms and rate.lines.n1:
            return 0
        products[n] = rate.lines[0] if terms else Term(ones, ones, rate.offset, 0, 0)
        if rate.lines != rate.products:
            products[n].b = ones
        products[n].n0 *= loaded.plan.dt
    timer.products = products
    return 0


cdef int load_schedules(Plan* plan, schedules) except -1:
    # The arrays stay the caller's.
    cdef Timer* timer
    cdef const double[::1] times
    cdef const double[:, ::1] drives
    for number, times, drives in schedules:
        require(0 <= number < plan.events.count and times.shape[0] > 0, "schedule")
        require(drives.shape[0] == times.shape[0] and drives.shape[1] == plan.drives, "schedule")
        timer = plan.events.timers + <Py_ssize_t>number
        timer.times, timer.time_count = &times[0], times.shape[0]
        timer.drives = &drives[0, 0] if plan.drives else timer.times
    return 0


cdef Py_ssize_t* indices(Arena arena, numbers, Py_ssize_t limit) except NULL:
    cdef Py_ssize_t* copy = <Py_ssize_t*>arena.own(len(numbers), sizeof(Py_ssize_t))
    cdef Py_ssize_t n
    for n in range(len(numbers)):
        require(0 <= numbers[n] < limit, "index")
        copy[n] = numbers[n]
    return copy


cdef int lay_out_parts(Workspace workspace, Block* block, Plan* plan) except -1:
    cdef Parts* parts = &block.parts
    cdef Events* events = &plan.events
    parts.moving = ~<uint64_t>0
    if not events.count:
        return 0
    cdef double* unused = workspace.rows(
        6 + 2 * events.count + events.rate_rows + 2 * plan.threshold_count + plan.streams
    )
    parts.shares = event_row(plan, block, SHARE)
    fill_row(parts.shares, 1, LANES)
    parts.began, parts.rest = take_rows(&unused, 1), take_rows(&unused, 1)
    parts.chosen, parts.again = take_rows(&unused, 1), take_rows(&unused, 1)
    parts.picked, parts.own.words = take_rows(&unused, 1), <uint64_t*>take_rows(&unused, 1)
    parts.timers = <uint64_t*>take_rows(&unused, 2 * events.count)
    parts.rates = take_rows(&unused, events.rate_rows)
    parts.releases = take_rows(&unused, 2 * plan.threshold_count)
    parts.unspent = <float*>take_rows(&unused, plan.streams)
    parts.own.normals = parts.unspent + plan.streams * LANES
    if events.in_network:
        parts.changes = workspace.rows(2 + 2 * plan.variables)
        parts.first_part = parts.changes + 2 * LANES
    return 0


cdef inline uint64_t* keys_of(Block* block, Timer* timer) noexcept nogil:
    return block.parts.timers + 2 * timer.number * LANES


cdef inline double* waits_of(Block* block, Timer* timer) noexcept nogil:
    return <double*>(keys_of(block, timer) + LANES)


cdef inline double* rates_of(Block* block, Timer* timer) noexcept nogil:
    return block.parts.rates + timer.first_row * LANES


cdef inline double* total_rates(Block* block, Timer* timer) noexcept nogil:
    return rates_of(block, timer) + (timer.count - 1) * LANES


cdef inline double* event_row(Plan* plan, Block* block, Py_ssize_t signal) noexcept nogil:
    return signal_row(block, plan.events.first_signal + signal)


cdef inline double share_of_step(Block* block, Py_ssize_t lane, double share) noexcept nogil:
    # When in its step a lane was this far through its latest part.
    if block.parts.began == NULL:
        return share
    return block.parts.began[lane] + share * block.parts.shares[lane]


cdef inline double bridge_stretch(Plan* plan, Retake* retake) noexcept nogil:
    # A part is a whole step of the system slowed down, so its normals are this much wider.
    if not plan.events.count:
        return 1
    cdef double share = retake.ends[2 * (plan.events.first_signal + SHARE)]
    return 1 / sqrt(share) if share > 1e-30 else 0
