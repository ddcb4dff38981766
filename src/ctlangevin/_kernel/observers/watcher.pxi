# Following one value along each lane's path, to find each time that it touches LOW or HIGH.

include "between_steps.pxi"


cdef struct Stretch:
    # A step or a substep of one lane. The motion of `source` has its two ends, in the lane `place`.
    Block* source
    Py_ssize_t place
    double begin, length  # Shares of the step.


cdef struct Touch:
    double side  # +1 at the high end, -1 at the low one, or 0 for none.
    double share


cdef Touch touch_of_ends(
    double* own, double start, double end, Bridge* bridge, double side_left
) noexcept nogil:
    # Decides whether a path of the lane that `own` points into touches an end, and when. One that
    # has just left a touch may start on the other end, and is then moving away from that.
    cdef Touch first = Touch(0, 2)
    cdef double side, level, share
    cdef int row
    for row in range(<int>LOW, HIGH + 1):
        side, level = (1 if row == HIGH else -1), own[row * LANES]
        if fabs(level) < INFINITY and (side != -side_left or side * (level - start) > 0):
            share = first_touch(bridge, 0, side * (level - start), side * (level - end))
            if 0 <= share < first.share:
                first = Touch(side, share)
    return first


cdef inline void land_on_ends(
    Row now, Row before, Row low, Row high, Py_ssize_t width
) noexcept nogil:
    # A jump that falls short of an end by rounding alone has reached it.
    cdef Py_ssize_t i
    cdef double value, rounding, below, above
    for i in range(width):
        value, below, above = now[i], low[i], high[i]
        rounding = 1e-9 * fabs(value - before[i])
        value = below if fabs(value - below) < rounding else value
        now[i] = above if fabs(value - above) < rounding else value


cdef class Watcher(Observer):
    """Watches one row of the state. Its own rows begin with those of EndRow.

    Where a lane takes a step in substeps, it is shown each of them, and each reset.
    """

    cdef Py_ssize_t row, own_row
    cdef bint ends_trials
    cdef bint is_idle  # It wants to see the resets alone.

    cdef int64_t first_from(self, int64_t step) noexcept nogil:
        return max(step, 1)

    cdef bint touch(
        self, Plan* plan, Block* block, Py_ssize_t lane, Stretch* stretch, Touch touch
    ) noexcept nogil:
        """Note a touch at a share of the stretch, and return whether the lane still matters."""
        return False

    cdef void miss_value(self, Plan* plan, Block* block, Py_ssize_t lane) noexcept nogil:
        """Note that the watched value is NaN."""

    cdef bint see_reset(
        self, Plan* plan, Block* block, Py_ssize_t lane, Stretch* stretch, Py_ssize_t threshold,
        const double* drives,
    ) noexcept nogil:
        """Look at a lane that has just been reset, and return whether it still matters."""
        return self.see_substep(plan, block, lane, stretch, 0, drives)

    cdef void see_step(self, Plan* plan, Block* block, const double* drives) noexcept nogil:
        cdef double* now = state_row(block, self.row)
        cdef double* own = state_row(block, self.own_row)
        cdef Stretch stretch
        cdef Paths paths
        if block.parts.has_jumped and self.ends_trials:
            land_on_ends(
                now, own + PREVIOUS * LANES, own + LOW * LANES, own + HIGH * LANES, block.width
            )
        cdef uint64_t near = lanes_near_ends(plan, block, own, now, &paths, plan.dt, drives)
        near &= block.parts.moving & ~block.followed
        while near:
            stretch = Stretch(block, pop_lane(&near), 0, 1)
            self.walk(plan, block, stretch.place, &stretch, &paths, now[stretch.place])
        copy_row(own + PREVIOUS * LANES, now, block.width)
        block.followed = 0

    cdef bint see_substep(
        self, Plan* plan, Block* block, Py_ssize_t lane, Stretch* stretch, double dt,
        const double* drives,
    ) noexcept nogil:
        # With no `dt` the path is taken as straight. Returns whether the lane still matters.
        cdef double* own = state_row(block, self.own_row) + lane
        cdef double* now = stretch.source.spare
        cdef Paths paths
        cdef bint matters = True
        if self.is_idle:
            return True
        point_at_end(plan, stretch.source)
        evaluate(&plan.watched, stretch.source, now, 1, drives)
        if lanes_near_ends(plan, stretch.source, own, now, &paths, dt, drives):
            matters = self.walk(plan, block, lane, stretch, &paths, now[0])
        own[PREVIOUS * LANES] = now[0]
        return matters

    cdef bint walk(
        self, Plan* plan, Block* block, Py_ssize_t lane, Stretch* stretch, Paths* paths, double end
    ) noexcept nogil:
        # Goes from touch to touch. What follows one is again a line, or a bridge.
        cdef double* own = state_row(block, self.own_row) + lane
        cdef Bridge bridge = paths.bridge
        cdef double variance = bridge.variance[stretch.place], start = own[PREVIOUS * LANES]
        cdef double done = 0, until = 1, target = end, level
        cdef Touch touch = Touch(0, 0)
        if end != end:
            self.miss_value(plan, block, lane)
            return not self.ends_trials
        bridge.variance = &variance
        if bridge.words:
            bridge.words += stretch.place
        if paths.middles and fabs(paths.middles[stretch.place]) < INFINITY:
            until, target = 0.5, paths.middles[stretch.place]
        for _ in range(plan.most_substeps if fabs(end) < INFINITY else 1):
            touch = touch_of_ends(own, start, target, &bridge, touch.side)
            if not touch.side:
                if until == 1:
                    break
                done, start, until, target = until, target, 1, end
                continue
            level = own[(HIGH if touch.side > 0 else LOW) * LANES]
            start = level if touch.side * (level - start) > 0 else start
            done += touch.share * (until - done)
            if not self.touch(plan, block, lane, stretch, Touch(touch.side, done)):
                return False
            variance *= 1 - touch.share
            bridge.salt = <uint32_t>mix(bridge.salt + 1)
        return True


cdef inline double time_in(
    Block* block, Py_ssize_t lane, Stretch* stretch, double share
) noexcept nogil:
    # In steps.
    return block.draws.step + share_of_step(block, lane, fma(share, stretch.length, stretch.begin))
