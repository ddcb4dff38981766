# A compiled system, checked and turned into C structs. _compiler/program.py says what it means.

# The error across a jump in a rate falls under this before the substeps are at their shortest.
cdef double LEAST_TOLERANCE = 1e-50


cdef struct Barrier:
    # A wall or a threshold.
    Py_ssize_t variable
    double level
    double side  # +1 if it lies above the variable, and -1 if below.
    Routine diffusion  # The variance per unit time that white noise adds there, if any.
    Py_ssize_t twin  # The first variable with the same white noise.
    double refractory  # In steps.
    Routine reset, shared, excursions
    Py_ssize_t velocity  # The variable that a wall reverses, or -1.
    Py_ssize_t timer  # That from which a threshold's reset draws, or -1.


cdef struct End:
    Py_ssize_t variable
    double level
    bint is_root
    Routine drift, variance_left, variance, covariances


cdef struct Fused:
    double c1, c2, c3  # The force's coefficients, by power.
    bint curved
    double eps, xi, past, offset  # The signals' weights, and the constant term.
    Py_ssize_t drive  # Or -1.
    Py_ssize_t white  # The white noise that xi weighs, if there is any.


cdef struct Lag:
    # A variable `steps` + `share` steps ago. Its ring has steps + 2 rows of the history.
    Py_ssize_t variable, first_row, steps
    double share


cdef struct Mixing:
    # normals[target] = weight * normals[source], added to it if they are different streams.
    Py_ssize_t target, source
    float weight


cdef struct Plan:
    bint rk4
    double dt
    int path_depth
    # The signals are the colored noises, the white ones, the lags, a gate for each threshold, those
    # of the events, and a network's links.
    Py_ssize_t variables, colored, noise_count, lag_count, threshold_count, link_count, signals
    Py_ssize_t streams, mixing_count, drives, wall_count, end_count, lag_rows
    Py_ssize_t register_count, constant_count
    Noise* noises
    Py_ssize_t mode_sum_count
    ModeSum* mode_sums
    Events events
    Mixing* mixings
    Lag* lags
    End* ends
    Barrier* walls
    Barrier* thresholds
    double* constants
    Routine rates, flow, switches, ito, poles, edges, measures
    Routine watched, slope, diffusion, diffusion_slope
    bint splits  # A flow, or Ito noise, acts apart from the stages.
    bint in_halves  # The drift takes two half steps around those, since they can reach an end.
    bint detours  # The flow has two legs.
    double* tolerances
    int64_t most_substeps
    PyObject* listener  # A Callback that keeps what a signal's handler raised.
    bint is_fused  # The one rate is `fused`, and needs no interpreter.
    Fused fused


cdef inline bint is_gate(Plan* plan, Py_ssize_t signal) noexcept nogil:
    return plan.noise_count + plan.lag_count <= signal < plan.signals - plan.link_count


cdef inline Py_ssize_t lost_row(Plan* plan) noexcept nogil:
    return plan.variables + plan.colored


cdef inline Py_ssize_t measure_row(Plan* plan) noexcept nogil:
    # Before it, each threshold has a row with the step at which its variable is let go.
    return lost_row(plan) + 1 + plan.threshold_count


cdef class LoadedProgram(RoutineLoader):
    """Owns the memory of a Plan."""

    cdef Plan plan

    def __cinit__(self, program):
        cdef Plan* plan = &self.plan
        plan.rk4, plan.dt = program.scheme == "rk4", program.dt
        plan.path_depth = program.path_depth
        require(plan.path_depth < 63, "depth")
        plan.variables, plan.streams = len(program.tolerances), program.streams
        plan.noise_count, plan.lag_count = len(program.noises), len(program.lags)
        plan.wall_count, plan.threshold_count = len(program.walls), len(program.thresholds)
        plan.link_count = program.links
        plan.signals = plan.noise_count + plan.lag_count + plan.threshold_count + plan.link_count
        plan.signals += (EVENT_SIGNALS + len(program.jumping_rows)) * bool(program.timers)
        self.inputs = plan.variables + plan.signals
        self.drives = plan.drives = len(program.drive_graph.outputs)
        self.registers = plan.register_count = program.registers
        self.constants = plan.constant_count = len(program.constants)
        require(self.inputs + self.constants <= self.registers, "number of registers")
        plan.constants = self.numbers(program.constants)
        plan.tolerances = self.numbers([max(size, LEAST_TOLERANCE) for size in program.tolerances])
        plan.most_substeps = program.most_substeps
        self.callbacks.append(Callback())
        plan.listener = <PyObject*>self.callbacks[0]
        self.load_noises(program)
        self.load_lags(program.lags)
        load_mode_sums(self, program)
        load_events(self, program)
        require(all([threshold.reset for threshold in program.thresholds]), "reset")
        self.load_routine(&plan.rates, program.rates, plan.variables)
        self.load_routine(&plan.flow, program.flow, plan.variables)
        self.load_routine(&plan.ito, program.ito, plan.variables)
        self.load_routine(&plan.poles, program.poles, -1)
        self.load_routine(&plan.edges, program.edges, -1)
        self.load_routine(&plan.measures, program.measures, -1)
        self.load_routine(&plan.watched, program.watch.value, 1)
        self.load_routine(&plan.slope, program.watch.slope, 1)
        self.load_routine(&plan.diffusion, program.watch.diffusion, 1)
        self.load_routine(&plan.diffusion_slope, program.watch.diffusion_slope, 1)
        require(plan.rates.count == plan.variables, "number of rates")
        plan.splits, plan.detours = plan.flow.count or plan.ito.count, program.detours
        self.load_routine(&plan.switches, program.switches, 1)
        require(plan.flow.count or not plan.switches.count, "switch")
        self.load_ends(program.ends)
        plan.walls = self.barriers(program.walls)
        plan.thresholds = self.barriers(program.thresholds)
        plan.is_fused = program.fused is not None
        if plan.is_fused:
            (c1, c2, c3), eps, xi, past, offset, drive, white = program.fused
            require(plan.variables == 1 and plan.colored <= 1 and not plan.splits, "fused system")
            require(plan.colored <= white <= plan.noise_count, "fused system")
            require(drive < plan.drives, "fused system")
            plan.fused = Fused(c1, c2, c3, c2 != 0 or c3 != 0, eps, xi, past, offset, drive, white)

    cdef double* numbers(self, values) except NULL:
        cdef double* copy = <double*>self.own(len(values), sizeof(double))
        cdef Py_ssize_t n
        for n in range(len(values)):
            copy[n] = values[n]
        return copy

    cdef load_noises(self, program):
        cdef Plan* plan = &self.plan
        cdef Py_ssize_t n
        plan.noises = <Noise*>self.own(plan.noise_count, sizeof(Noise))
        for n, step in enumerate(program.noises):
            plan.noises[n] = Noise(
                NoiseKind[step.kind.upper()], step.decay, step.kick, step.spread, step.curvature,
                step.kick_stream, step.spread_stream,
            )
            has_streams = 0 <= step.kick_stream <= step.spread_stream < plan.streams
            require(has_streams or step.kind == "apart" and step.kick_stream == 0, "stream")
            if plan.noises[n].kind < HELD:
                require(plan.colored == n, "order of noises")
                plan.colored += 1
        plan.mixing_count = len(program.mixings)
        plan.mixings = <Mixing*>self.own(plan.mixing_count, sizeof(Mixing))
        for n, (target, source, weight) in enumerate(program.mixings):
            require(0 <= target <= source < plan.streams, "stream")
            plan.mixings[n] = Mixing(target, source, weight)

    cdef load_lags(self, lags):
        cdef Plan* plan = &self.plan
        cdef Py_ssize_t n
        plan.lags = <Lag*>self.own(plan.lag_count, sizeof(Lag))
        for n, lag in enumerate(lags):
            require(0 <= lag.variable < plan.variables and lag.steps > 0, "lag")
            plan.lags[n] = Lag(lag.variable, plan.lag_rows, lag.steps, lag.share)
            plan.lag_rows += lag.steps + 2

    cdef load_ends(self, sources):
        cdef Plan* plan = &self.plan
        cdef Py_ssize_t n
        cdef End* end
        plan.end_count, plan.ends = len(sources), <End*>self.own(len(sources), sizeof(End))
        for n, source in enumerate(sources):
            require(0 <= source.variable < plan.variables, "end")
            end = plan.ends + n
            end.variable, end.level, end.is_root = source.variable, source.level, source.is_root
            self.load_routine(&end.drift, source.drift, 1)
            self.load_routine(&end.variance_left, source.variance_left, 1)
            self.load_routine(&end.variance, source.variance, 1)
            self.load_routine(&end.covariances, source.covariances, plan.variables)
            plan.in_halves |= plan.splits and end.is_root

    cdef Barrier* barriers(self, sources) except NULL:
        cdef Barrier* barriers = <Barrier*>self.own(len(sources), sizeof(Barrier))
        cdef Py_ssize_t n
        for n, source in enumerate(sources):
            require(0 <= source.variable < self.plan.variables, "barrier")
            barriers[n].variable, barriers[n].level = source.variable, source.level
            barriers[n].side, barriers[n].refractory = source.side, source.refractory / self.plan.dt
            barriers[n].twin, barriers[n].velocity = source.twin, source.velocity
            barriers[n].timer = source.timer
            require(source.timer < self.plan.events.count, "barrier")
            require(source.velocity < self.plan.variables, "barrier")
            self.load_routine(&barriers[n].shared, source.shared, self.plan.variables)
            self.load_routine(&barriers[n].excursions, source.excursions, -1)
            require(barriers[n].excursions.count <= LANES, "barrier")
            self.load_routine(&barriers[n].diffusion, source.diffusion, 1)
            self.load_routine(&barriers[n].reset, source.reset, self.plan.variables)
        return barriers
