# Advancing a network: the step of any system, with the links made anew before each stage.

include "resets.pxi"


cdef enum:
    # A unit whose error is this many times the tolerance has spoilt the others' links.
    WILD = 30


cdef void share_normals(Member* me) noexcept nogil:
    # Every unit keeps its own copy of a shared noise, driven by the normals of the trial's first.
    cdef Py_ssize_t number, i, pair, n, first, to, source, stream, streams = me.plan.streams
    cdef Block* block
    cdef Block* leader
    for number in range(me.first_block, me.end_block):
        block = me.group.blocks + number
        for i in range(block.width):
            first = (number * LANES + i) // me.wiring.units * me.wiring.units
            leader = me.group.blocks + first // LANES
            for pair in range(QUANTUM // 2 if first != number * LANES + i else 0):
                for n in range(me.wiring.shared_count):
                    stream = pair * streams + me.wiring.shared_streams[n]
                    to, source = stream * block.width + i, stream * leader.width + first % LANES
                    block.normals.cosines[to] = leader.normals.cosines[source]
                    block.normals.sines[to] = leader.normals.sines[source]
                    copy_bits(block.normals.words + to, leader.normals.words[source], 3)
                # A bridge is drawn from the first stream's other bits.
                to = pair * streams * block.width + i
                source = pair * streams * leader.width + first % LANES
                if me.wiring.shares_bridges:
                    copy_bits(block.normals.words + to, leader.normals.words[source], ~<uint64_t>3)


cdef inline void copy_bits(uint64_t* word, uint64_t source, uint64_t mask) noexcept nogil:
    word[0] ^= (word[0] ^ source) & mask


cdef inline void offer(
    Member* me, Py_ssize_t phase, Py_ssize_t number, int stage, const double* drives
) noexcept nogil:
    cdef Block* block = me.group.blocks + number
    if phase < me.wiring.rate_phases:
        point_at(me.plan, block, stage_rows(me.plan, &block.motion, stage), stage)
        give_operands(
            me, me.wiring.phases + phase, number, stage, drives_at(me.plan, drives, stage)
        )


cdef bint has_gone_wild(Plan* plan, Block* block, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t n, at
    cdef double allowed
    cdef double* last = stage_rows(plan, &block.motion, LAST_STAGE)
    for n in range(plan.variables):
        at = n * LANES + i
        allowed = WILD * tolerance_of(plan, block, n, i) + 1e-9 * fabs(last[at])
        if not fabs(block.state[at] - last[at]) <= allowed:
            return True
    return False


cdef void report_trouble(Member* me, Py_ssize_t number, int64_t stamp) noexcept nogil:
    cdef Block* block = me.group.blocks + number
    cdef Py_ssize_t i, trial
    for i in range(block.width):
        trial = (number * LANES + i) // me.wiring.units
        if block.lost[i] >= 0:
            me.group.lost_at[trial] = me.group.lost_at[me.trials] = stamp
        elif block.doubts[i] != <double>SOUND and has_gone_wild(me.plan, block, i):
            me.group.wild_at[trial] = me.group.wild_at[me.trials] = stamp


cdef void heed_trouble(Member* me, Py_ssize_t number, int64_t stamp) noexcept nogil:
    # A trial is lost with its first unit. With a wild one, all its units take the step again, with
    # the links held as they were at the start.
    cdef Block* block = me.group.blocks + number
    cdef Py_ssize_t i, link, trial, lane
    for i in range(block.width):
        lane = number * LANES + i
        trial = lane // me.wiring.units
        if me.group.lost_at[trial] == stamp and block.lost[i] < 0:
            block.lost[i], block.has_lost = stamp + 1, True
        elif me.group.wild_at[trial] == stamp:
            block.doubts[i], block.has_doubts = at_least(block.doubts[i], <double>ROUGH), True
            for link in range(me.plan.link_count):
                link_lanes(me.group, link, 1)[lane] = link_lanes(me.group, link, 0)[lane]


cdef void step_network(
    Member* me, Slab* slab, Py_ssize_t ahead, int64_t step, const double* drives
) noexcept nogil:
    cdef Plan* plan = me.plan
    cdef Block* block
    cdef Py_ssize_t number, phase
    cdef int stage = 0, following
    for number in range(me.first_block, me.end_block):
        block = me.group.blocks + number
        block.draws = draws_of_step(&block.normals, ahead, step, plan.streams, block.width)
        step_signals(plan, block)
        if not plan.events.count:
            offer(me, 0, number, 0, drives)
    if plan.events.reads_links:
        link_for_events(me, drives)
    for number in range(me.first_block, me.end_block if plan.events.count else 0):
        begin_parts(plan, me.group.blocks + number, drives)
        offer(me, 0, number, 0, drives)
    while stage <= LAST_STAGE:
        following = stage_after(plan.rk4, stage)
        for phase in range(me.wiring.rate_phases):
            for number in range(me.first_block, me.end_block if phase else 0):
                offer(me, phase, number, stage, drives)
            make_links(me, me.wiring.phases + phase, stage, drives_at(plan, drives, stage))
        # Each block goes on as far as it can while it is in the cache.
        for number in range(me.first_block, me.end_block):
            block = me.group.blocks + number
            move_to_next_stage(plan, block, stage, plan.dt, 1, drives)
            if stage < LAST_STAGE:
                offer(me, 0, number, following, drives)
                continue
            if block.has_doubts or block.has_lost:
                report_trouble(me, number, step + 1)
        stage = following
    meet(me)
    cdef bint is_troubled = max(me.group.lost_at[me.trials], me.group.wild_at[me.trials]) > step
    if is_troubled:
        for number in range(me.first_block, me.end_block):
            heed_trouble(me, number, step + 1)
        meet(me)
    for number in range(me.first_block, me.end_block):
        if plan.events.count:
            finish_network_parts(me, slab, me.group.blocks + number, drives)
        else:
            finish_step(plan, me.group.blocks + number, drives)
    if me.wiring.sees_resets:
        pass_on_resets(me, step + 1, drives)
    for number in range(me.first_block, me.end_block if plan.events.count else 0):
        show_correction(me, me.group.blocks + number)
    if not me.wiring.rate_phases:
        meet(me)


cdef int64_t observe_network(
    Member* me, Slab* slab, int64_t step, const double* drives
) noexcept nogil:
    cdef Py_ssize_t number, phase
    cdef int64_t due = NEVER
    for phase in range(me.wiring.rate_phases, me.wiring.phase_count):
        for number in range(me.first_block, me.end_block):
            point_at_end(me.plan, me.group.blocks + number)
            give_operands(me, me.wiring.phases + phase, number, LAST_STAGE, drives)
        make_links(me, me.wiring.phases + phase, LAST_STAGE, drives)
    for number in range(me.first_block, me.end_block):
        due = observe(me.plan, slab, me.group.blocks + number, step, drives)
    return due


cdef void run_group(Member* me, Slab* slab) noexcept nogil:
    cdef Py_ssize_t number, ahead
    cdef Block* block
    cdef const double* drives = slab.drives
    cdef int64_t step = slab.start, due = observe_network(me, slab, step, drives)
    while step < slab.stop:
        ahead = (step - slab.start) % QUANTUM
        for number in range(me.first_block, me.end_block if not ahead else 0):
            block = me.group.blocks + number
            draw_normals(&block.normals, step, QUANTUM, me.plan.streams, block.width)
        if me.wiring.shared_count and not ahead:
            meet(me)
            share_normals(me)
            meet(me)
        step_network(me, slab, ahead, step, drives)
        step += 1
        if step == due:
            due = observe_network(me, slab, step, drives + 2 * me.plan.drives)
        if step % QUANTUM == 0 or step == slab.stop:
            for number in range(me.first_block, me.end_block):
                mark_diverged(me.plan, me.group.blocks + number, step)
        drives += 3 * me.plan.drives


cdef void advance_group(
    Member member, Slab* slab, Py_ssize_t first_trial, Py_ssize_t most_trials
) noexcept nogil:
    cdef Member* me = &member
    cdef Py_ssize_t number, units = me.wiring.units
    cdef Block* block
    me.trials = min(most_trials, slab.trials // units - first_trial)
    cdef Py_ssize_t lanes = me.trials * units, count = chunks_of(lanes, LANES)
    me.first_block, me.end_block = count * me.number // me.team, count * (me.number + 1) // me.team
    me.low, me.high = me.first_block * LANES, min(me.end_block * LANES, lanes)
    if me.number == 0:
        me.group.fired_at = 0
        memset(me.group.wild_at, 0, (me.trials + 1) * sizeof(int64_t))
        memset(me.group.lost_at, 0, (me.trials + 1) * sizeof(int64_t))
    for number in range(me.first_block, me.end_block):
        block = me.group.blocks + number
        borrow_scratch(block, me.own)
        load_block(
            me.plan, slab, block, first_trial * units + number * LANES,
            min(<Py_ssize_t>LANES, lanes - number * LANES),
        )
    meet(me)
    run_group(me, slab)
    for number in range(me.first_block, me.end_block):
        store_block(me.plan, slab, me.group.blocks + number)
    meet(me)


cdef struct Shares:
    # How the trials of a batch are shared out. Each thread has a group, or all have the first.
    Plan* plan
    Wiring* wiring
    Slab* slab
    Group* groups
    Block* blocks
    Py_ssize_t trials, group_count
    bint as_a_team


cdef void take_share(Shares* shares, int thread, int threads) noexcept nogil:
    cdef Py_ssize_t n
    cdef Member me
    me.plan, me.wiring, me.own = shares.plan, shares.wiring, shares.blocks + thread
    me.group = shares.groups if shares.as_a_team else shares.groups + thread
    me.number, me.team = (thread if shares.as_a_team else 0), (threads if shares.as_a_team else 1)
    for n in range(shares.group_count):
        if shares.as_a_team or n % threads == thread:
            advance_group(me, shares.slab, n * shares.trials, shares.trials)


cdef void share_in_parallel(Shares* shares, int threads) noexcept nogil:
    with parallel(num_threads=threads):
        take_share(shares, threadid(), team_size())


# As with `call_in_parallel`.
cdef void (*call_team)(Shares*, int) noexcept nogil
call_team = share_in_parallel


cdef int advance_network(
    LoadedNetwork loaded, Slab* slab, Block* blocks, int threads
) except -1:
    # The workspace is made here, so `blocks` only lend their scratch space.
    cdef NetworkWorkspace workspace = NetworkWorkspace()
    cdef Py_ssize_t n, units = loaded.wiring.units, trials = slab.trials // units
    cdef Shares shares = Shares(&loaded.plan, &loaded.wiring, slab, NULL, blocks, 1, 0, False)
    require(trials * units == slab.trials, "state")
    # A team waits at every stage, so it is only for what cannot be shared out evenly otherwise.
    shares.as_a_team = units >= FEWEST_UNITS_FOR_A_TEAM and (
        trials % threads != 0 and trials < 8 * threads or units >= 32 * FEWEST_UNITS_FOR_A_TEAM
    )
    if shares.as_a_team:
        threads = min(threads, units // (FEWEST_UNITS_FOR_A_TEAM // 4))
    else:
        shares.trials = chunks_of(GROUP_LANES, units)
        if loaded.wiring.has_sparse and units <= MOST_UNITS_ABREAST:
            shares.trials = ABREAST * chunks_of(shares.trials, ABREAST)
        shares.trials = min(shares.trials, chunks_of(trials, threads), LANES)
    shares.group_count = chunks_of(trials, shares.trials)
    threads = threads if shares.as_a_team else min(threads, shares.group_count)
    shares.groups = <Group*>workspace.own(threads, sizeof(Group))
    for n in range(1 if shares.as_a_team else threads):
        workspace.lay_out_group(
            shares.groups + n, shares.plan, shares.wiring, blocks + n, slab, shares.trials
        )
    with nogil:
        if threads > 1:
            call_team(&shares, threads)
        else:
            take_share(&shares, 0, 1)
    return 0
