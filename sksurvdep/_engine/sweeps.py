"""The two compiled passes over sorted rows: sums over risk sets, and sums over time.

Rows are sorted by profile and then by `high`; a row is at risk at grid points low <= j < high.
Row i has the covariates ``X[place[i]]``. Each line of `layout` describes one profile.
"""

from .compiled import kernel
from .row_operations import AHEAD, add_row, add_two_rows, clear_row, prefetch, set_row, set_two_rows
from .typing import Array

# The columns of `layout`: where a profile's rows begin and end; its late entries, a stretch of
# `entries`, which lists rows by `low`; its grid points; the shift from a grid point to the
# profile's value in `table`; and whether its risk sets only grow until all leave together, as
# those of Fine and Gray's competing failures do.
ROW_BEGIN, ROW_END, ENTRY_BEGIN, ENTRY_END, POINT_BEGIN, POINT_END, SHIFT, GROWS = range(8)


@kernel
def sum_over_risk_sets(
    layout: Array,
    table: Array,
    first: Array,
    low: Array,
    high: Array,
    entries: Array,
    risk: Array,
    X: Array,
    place: Array,
    total: Array,
    moment: Array,
    running: Array,
) -> None:
    """Add b * risk, and b * risk * x, of the rows at risk to `total` and `moment`.

    `running` (1, p) is scratch space.
    """
    for q in range(len(layout)):
        row_begin, row_end, shift = layout[q, ROW_BEGIN], layout[q, ROW_END], layout[q, SHIFT]
        begin, end = layout[q, POINT_BEGIN], layout[q, POINT_END]
        if layout[q, GROWS]:  # forwards in time, so that nothing needs to be subtracted
            row, level, until = row_begin, 0.0, 0
            for j in range(begin, end):
                if j >= until:
                    level = 0.0
                    clear_row(running, 0)
                while row < row_end and low[row] <= j:
                    prefetch(X, place, row + AHEAD)
                    value, until = risk[row], high[row]
                    level += value
                    add_row(running, 0, value, X, place[row])
                    row += 1
                b = table[shift + j]
                total[j] += b * level
                add_row(moment, j, b, running, 0)
            continue
        row, entry, entry_begin = row_end - 1, layout[q, ENTRY_END] - 1, layout[q, ENTRY_BEGIN]
        level, size, peak, count, oldest = 0.0, 0.0, 0.0, 0, row
        clear_row(running, 0)
        for j in range(end - 1, begin - 1, -1):
            while row >= row_begin and high[row] > j:
                prefetch(X, place, row - AHEAD)
                value = risk[row]
                level += value
                size += abs(value)
                add_row(running, 0, value, X, place[row])
                count += 1
                row -= 1
            b = table[shift + j]
            total[j] += b * level
            add_row(moment, j, b, running, 0)
            if size > peak:
                peak = size
            while entry >= entry_begin and low[entries[entry]] >= j:
                if entry >= AHEAD:
                    prefetch(low, entries, entry - AHEAD)
                    prefetch(risk, entries, entry - AHEAD)
                    prefetch(place, entries, entry - AHEAD)
                    prefetch(X, place, entries[entry - AHEAD // 2])
                i = entries[entry]
                value = risk[i]
                level -= value
                size -= abs(value)
                add_row(running, 0, -value, X, place[i])
                count -= 1
                entry -= 1
            if first[j] or count == 0:
                oldest, count = row, 0
            # Once most of the weight has been subtracted, what remains is mostly rounding error:
            # add up afresh the rows that are still at risk.
            if count == 0 or size < 1e-5 * peak:
                level, size = 0.0, 0.0
                clear_row(running, 0)
                for i in range(row + 1, oldest + 1):
                    if low[i] < j:
                        value = risk[i]
                        level += value
                        size += abs(value)
                        add_row(running, 0, value, X, place[i])
                peak = size


@kernel
def sum_over_time(
    layout: Array,
    table: Array,
    first: Array,
    low: Array,
    high: Array,
    risk: Array,
    step: Array,
    centre: Array,
    X: Array,
    place: Array,
    event: Array,
    event_centre: Array,
    into: Array,
    exposure: Array,
    out: Array,
    level: Array,
    running: Array,
    restart: Array,
) -> None:
    """Integrate over each row's time at risk.

    `exposure` becomes risk * sum(b * step). To ``out[into]``, unless that is < 0, is added

    ``event * (x - event_centre) - risk * sum(b * step * (x - centre))``, where x is 0 if `X` has
    no columns. The last three are scratch space with a row for each point, `running` of k numbers.
    """
    width, with_x = centre.shape[1], X.shape[1] > 0
    for q in range(len(layout)):
        begin, shift, size, since, total = layout[q, POINT_BEGIN], layout[q, SHIFT], 0.0, 0, 0.0
        for j in range(begin, layout[q, POINT_END]):
            value = table[shift + j] * step[j]
            # Start the running sums afresh where they would swamp what is to be added.
            if j == begin or first[j] or 0.0 < abs(value) < 1e-6 * size:
                since, size, total = j, 0.0, 0.0
                set_row(running, j, value, centre, j)
            else:
                set_two_rows(running, j, value, centre, j, 1.0, running, j - 1)
            size += abs(value)
            total += value
            restart[j], level[j] = since, total
        for i in range(layout[q, ROW_BEGIN], layout[q, ROW_END]):
            target = 0
            if width:
                prefetch(running, low, i + AHEAD)
                prefetch(X, place, i + AHEAD)
                prefetch(out, into, i + AHEAD)
                target = into[i]
                if target < 0:
                    continue
            last, entry, rate = high[i] - 1, low[i], risk[i]
            j, integral = last, level[last]
            while restart[j] != entry:  # add the earlier stretches, less what came before entry
                early = restart[j] < entry
                j, sign = (entry - 1, -1.0) if early else (restart[j] - 1, 1.0)
                integral += sign * level[j]
                add_row(out, target, sign * rate, running, j)
                if early:
                    break
            expected = exposure[i] = rate * integral
            if width:
                observed = event[i]
                add_two_rows(out, target, rate, running, last, -observed, event_centre, last)
                if with_x:
                    add_row(out, target, observed - expected, X, place[i])
