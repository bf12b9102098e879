"""The pivot loop of the dual simplex method for

    minimise Σwⱼ|bⱼ| − cᵀb   subject to   |Gb − h| ≤ d + t·δ

Only a crossover has c. Without it the answer at a large t is b = 0. The support J of b and the tight rows I have the
same size k, and the loop keeps the inverse of G[I, J]. The residual is s = h − Gb, the dual point z has its support
on I, and g = c + Gᵀz meets |g| ≤ w. There are two ways to a smaller t.

- To follow the path, t falls until a row becomes tight or a coefficient vanishes, and one pivot repairs the basis.
- To jump, t falls at once, and each pivot mends the violation whose edge is steepest (Forrest and Goldfarb's rule).
  That skips the path's detours, which on correlated data are most of it.

Everything here runs as it stands, and is also compiled by Numba (see compiled.py). Each of the few array operations
that a loop does faster has a twin, which takes its place in the compiled form.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import dger

from dantzig_lab.core.linalg.blas import Array, product

# Why `pivot_until` returns.
REACHED, PAUSED, INFEASIBLE, NEEDS_ROW, NEEDS_COLUMN, NEEDS_ROOM, NEEDS_INVERSE = range(7)
# The places in `State.counts`, and in `State.numbers`.
SIZE, PIVOTS, STALLED, WANTED, LOGGED = range(5)
T, STEP = range(2)

FEASIBLE = 1e-11  # of a row's or a column's bound; a smaller excess is left alone
PIVOT = 1e-10  # of the terms that were summed to make it; a smaller rate is rounding error
NEGLIGIBLE = 1e-13  # of the largest value
DOUBTFUL = 1e-9  # an error of this share in the tight rows calls for a new inverse
REFRESH_EVERY = 50  # pivots
PATIENCE = 10  # steps of no length, after which ties are broken at random
TINY = 1e-300
WORTH_BLAS = 64  # rows; uncompiled, more are multiplied where they lie, and not copied first


class Entries(NamedTuple):
    """G, by rows and by columns. Each slot says where that row or column is kept, or is −1 if it is not yet known.

    The arrays may have spare room at the end of each row.
    """

    rows: Array
    row_slot: Array
    columns: Array
    column_slot: Array
    row_size: Array
    """No |Gᵢⱼ| is above row_size[i] · column_size[j]."""
    column_size: Array


class Data(NamedTuple):
    h: Array
    d: Array
    delta: Array
    w: Array
    row_tolerance: Array
    column_tolerance: Array
    c: Array


class State(NamedTuple):
    """The first k entries of the arrays from `support` to `z` are in use, and the k × k corner of `inverse`."""

    counts: Array
    numbers: Array
    support: Array
    support_sign: Array
    """Zero for a coefficient with no weight, which may take either sign."""
    b: Array
    tight: Array
    tight_sign: Array
    z: Array
    inverse: Array
    """Its rows go with `support`, and its columns with `tight`."""
    s: Array
    g: Array
    row_edge: Array
    """For a jump: the squared length of the dual edge along which each row would become tight. Zero if it is tight."""
    column_edge: Array
    """The same for each coefficient, were it to vanish. Zero if it has."""


class Log(NamedTuple):
    """A row for each breakpoint. With no rows, nothing is kept."""

    t: Array
    size: Array
    support: Array
    b: Array
    tight: Array
    z: Array


def combination(matrix: Array, rows: Array, weights: Array, n: int) -> Array:
    """Σ weights[i] · matrix[rows[i], :n]."""
    if len(rows) < max(WORTH_BLAS, len(matrix) // 6):
        return weights @ matrix[rows, :n]
    spread = np.bincount(rows, weights)
    return product(matrix[: len(spread)].T, spread)[:n]


def _combination_by_loops(matrix: Array, rows: Array, weights: Array, n: int) -> Array:
    result = np.zeros(n)
    whole = len(rows) - len(rows) % 4
    for i in range(0, whole, 4):  # four rows at once, so that `result` is read and written less often
        first, second, third, fourth = matrix[rows[i]], matrix[rows[i + 1]], matrix[rows[i + 2]], matrix[rows[i + 3]]
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(len(result)):
            result[j] += a * first[j] + b * second[j] + c * third[j] + d * fourth[j]
    for i in range(whole, len(rows)):
        row, weight = matrix[rows[i]], weights[i]
        for j in range(len(result)):
            result[j] += weight * row[j]
    return result


def two_combinations(matrix: Array, rows: Array, first: Array, second: Array, n: int) -> tuple[Array, Array]:
    return combination(matrix, rows, first, n), combination(matrix, rows, second, n)


def _two_combinations_by_loops(matrix: Array, rows: Array, first: Array, second: Array, n: int) -> tuple[Array, Array]:
    """Reading the rows is most of the cost, so they are read once."""
    of_first, of_second = np.zeros(n), np.zeros(n)
    whole = len(rows) - len(rows) % 4
    for i in range(0, whole, 4):
        p, q, r, s = matrix[rows[i]], matrix[rows[i + 1]], matrix[rows[i + 2]], matrix[rows[i + 3]]
        a, b, c, d = first[i], first[i + 1], first[i + 2], first[i + 3]
        e, f, g, h = second[i], second[i + 1], second[i + 2], second[i + 3]
        for j in range(len(of_first)):
            of_first[j] += a * p[j] + b * q[j] + c * r[j] + d * s[j]
            of_second[j] += e * p[j] + f * q[j] + g * r[j] + h * s[j]
    for i in range(whole, len(rows)):
        row, a, e = matrix[rows[i]], first[i], second[i]
        for j in range(len(of_first)):
            of_first[j] += a * row[j]
            of_second[j] += e * row[j]
    return of_first, of_second


def _with_zeros(v: Array, length: int) -> Array:
    padded = np.zeros(length)
    padded[: len(v)] = v
    return padded


def times(inverse: Array, v: Array) -> Array:
    return product(inverse[: len(v)], _with_zeros(v, len(inverse)))


def _times_by_loops(inverse: Array, v: Array) -> Array:
    result = np.zeros(len(v))
    for i in range(len(v)):
        row, total = inverse[i], 0.0
        for j in range(len(v)):
            total += row[j] * v[j]
        result[i] = total
    return result


def transposed_times(inverse: Array, v: Array) -> Array:
    return product(inverse[: len(v)].T, v)[: len(v)]


def _transposed_times_by_loops(inverse: Array, v: Array) -> Array:
    result = np.zeros(len(v))
    for i in range(len(v)):
        row, weight = inverse[i], v[i]
        for j in range(len(v)):
            result[j] += weight * row[j]
    return result


def add_outer(inverse: Array, u: Array, v: Array) -> None:
    if len(u):
        dger(1.0, _with_zeros(v, len(inverse)), u, 1, 1, inverse[: len(u)].T, 1, 1, 1)


def _add_outer_by_loops(inverse: Array, u: Array, v: Array) -> None:
    for i in range(len(u)):
        row, weight = inverse[i], u[i]
        for j in range(len(v)):
            row[j] += weight * v[j]


def add_multiple(target: Array, factor: float, values: Array) -> None:
    target[: len(values)] += factor * values


def _add_multiple_by_loops(target: Array, factor: float, values: Array) -> None:
    for i in range(len(values)):
        target[i] += factor * values[i]


def put(target: Array, places: Array, values: Array) -> None:
    target[places] = values


def _put_by_loops(target: Array, places: Array, values: Array) -> None:
    for i in range(len(places)):
        target[places[i]] = values[i]


def copy_into(target: Array, values: Array) -> None:
    target[: len(values)] = values


def _copy_into_by_loops(target: Array, values: Array) -> None:
    for i in range(len(values)):
        target[i] = values[i]


def largest(values: Array) -> tuple[int, float]:
    """Its place and its value, if any is positive; or else −1 and 0."""
    place = int(values.argmax()) if len(values) else -1
    return (place, float(values[place])) if place >= 0 and values[place] > 0 else (-1, 0.0)


def _largest_by_loops(values: Array) -> tuple[int, float]:
    place, best = -1, 0.0
    for i in range(len(values)):
        if values[i] > best:
            place, best = i, values[i]
    return place, best


def _scatter(state: State) -> int:
    """Zero, or after a stall a seed with which to scatter the padding of the ratio tests. That ends a cycle."""
    return state.counts[PIVOTS] + 1 if state.counts[STALLED] > PATIENCE else 0


def _padding(places: Any, seed: int) -> Any:
    """Factors for the padding at these places."""
    return 0.01 + np.sin(places * 12.9898 + seed * 78.233) ** 2 if seed else places * 0.0 + 1.0


def most_urgent_row(data: Data, s: Array, final: Array, t: float, end: float, seed: int) -> tuple[int, float]:
    """The one that would overshoot its bound most at the end, for the room that it has now; and that ratio."""
    overshoot = np.abs(final) - data.d - end * data.delta - data.row_tolerance
    room = np.maximum(data.d + t * data.delta - np.sign(final) * s, 0.0)
    return largest(overshoot / (room + 1e-6 * data.row_tolerance * _padding(np.arange(len(s)), seed)))


def _most_urgent_row_by_loops(data: Data, s: Array, final: Array, t: float, end: float, seed: int) -> tuple[int, float]:
    place, best = -1, 0.0
    d, delta, tolerance = data.d, data.delta, data.row_tolerance
    for i in range(len(s)):
        overshoot = abs(final[i]) - d[i] - end * delta[i] - tolerance[i]
        room = max(d[i] + t * delta[i] - math.copysign(1.0, final[i]) * s[i], 0.0)
        if overshoot > best * room:
            urgency = overshoot / (room + 1e-6 * tolerance[i] * _padding(i, seed))
            if urgency > best:
                place, best = i, urgency
    return place, best


def most_urgent_column(G: Entries, data: Data, g: Array, dg: Array, least: float, seed: int) -> tuple[int, float]:
    """The one whose g moves fastest, for the room that it has; and that ratio. A speed below `least` is noise."""
    speed = np.abs(dg)
    room = np.maximum(data.w - np.sign(dg) * g, 0.0) + data.column_tolerance * _padding(np.arange(len(g)), seed)
    return largest((speed > least * G.column_size) * speed / room)


def _most_urgent_column_by_loops(
    G: Entries, data: Data, g: Array, dg: Array, least: float, seed: int
) -> tuple[int, float]:
    place, best = -1, 0.0
    w = data.w
    for j in range(len(g)):
        speed = abs(dg[j])
        room = max(w[j] - math.copysign(1.0, dg[j]) * g[j], 0.0)
        if speed > best * room and speed > least * G.column_size[j]:
            urgency = speed / (room + data.column_tolerance[j] * _padding(j, seed))
            if urgency > best:
                place, best = j, urgency
    return place, best


def refresh(G: Entries, data: Data, state: State) -> float:
    """Recompute s and g, with one step of iterative refinement. Returns the relative error that is left."""
    k, t = state.counts[SIZE], state.numbers[T]
    support, tight, b, z = state.support[:k], state.tight[:k], state.b[:k], state.z[:k]
    columns, rows = G.column_slot[support], G.row_slot[tight]
    wanted_s = state.tight_sign[:k] * (data.d[tight] + t * data.delta[tight])
    wanted_g = state.support_sign[:k] * data.w[support]
    s = data.h - combination(G.columns, columns, b, len(data.h))
    g = data.c + combination(G.rows, rows, z, len(data.w))
    copy_into(b, b + times(state.inverse, s[tight] - wanted_s))
    copy_into(z, z + transposed_times(state.inverse, wanted_g - g[support]))
    copy_into(state.s, data.h - combination(G.columns, columns, b, len(data.h)))
    copy_into(state.g, data.c + combination(G.rows, rows, z, len(data.w)))
    primal_error = largest(np.abs(state.s[tight] - wanted_s) / data.row_tolerance[tight])[1]
    dual_error = largest(np.abs(state.g[support] - wanted_g) / data.column_tolerance[support])[1]
    return FEASIBLE * max(primal_error, dual_error)


def _descend(G: Entries, data: Data, state: State, end: float) -> tuple[int, int]:
    """Lower t to the next breakpoint. Returns the row that has become tight, or the slot that has vanished, or −1s."""
    k, t = state.counts[SIZE], state.numbers[T]
    support, tight, b = state.support[:k], state.tight[:k], state.b[:k]
    rate = times(state.inverse, state.tight_sign[:k] * data.delta[tight])
    fall = combination(G.columns, G.column_slot[support], rate, len(data.h))
    span = t - end

    # The first to reach its bound is the one that would overshoot most at the end, for the room that it has.
    final = state.s - span * fall
    put(final, tight, np.where(state.tight_sign[:k] * final[tight] > 0, 0.0, final[tight]))
    row, row_urgency = most_urgent_row(data, state.s, final, t, end, _scatter(state))

    weight = state.support_sign[:k] * G.column_size[support]
    left, ending = np.maximum(weight * b, 0.0), weight * (b + span * rate)
    negligible = NEGLIGIBLE * largest(np.abs(ending))[1] + TINY
    slot, slot_urgency = largest((-negligible - ending) / (left + negligible * _padding(np.arange(k), _scatter(state))))

    step = span
    if slot_urgency > row_urgency:
        row, step = -1, span * left[slot] / (left[slot] - ending[slot])
    elif row >= 0:
        room = max(data.d[row] + t * data.delta[row] - np.sign(final[row]) * state.s[row], 0.0)
        overshoot = abs(final[row]) - data.d[row] - end * data.delta[row]
        slot, step = -1, span * room / (room + overshoot)
    state.counts[STALLED] = 0 if step > 1e-14 * span else state.counts[STALLED] + 1
    state.numbers[T] = end if row < 0 and slot < 0 else t - step
    add_multiple(b, step, rate)
    add_multiple(state.s, -step, fall)
    if row >= 0:
        _propose(state, row, np.sign(final[row]))
    return row, slot


def _propose(state: State, row: int, sign: float) -> None:
    """Put a row in the spare slot, from which a pivot makes it tight."""
    k = state.counts[SIZE]
    state.tight[k] = row
    state.tight_sign[k] = sign
    state.z[k] = 0.0


def _steepest(G: Entries, data: Data, state: State) -> tuple[int, int]:
    """The violated row, or the slot of the wrong sign, whose violation is largest for its edge. With neither, −1s."""
    k, t = state.counts[SIZE], state.numbers[T]
    support, b = state.support[:k], state.b[:k]
    excess = np.maximum(np.abs(state.s) - data.d - t * data.delta - data.row_tolerance, 0.0)
    put(excess, state.tight[:k], np.zeros(k))
    row, row_slope = largest(excess * excess / (state.row_edge + TINY))

    shares = state.support_sign[:k] * G.column_size[support] * b
    is_wrong = shares < -NEGLIGIBLE * largest(np.abs(shares))[1]
    slot, slot_slope = largest(is_wrong * b * b / state.column_edge[support])
    if slot_slope > row_slope:
        return -1, slot
    if row >= 0:
        _propose(state, row, np.sign(state.s[row]))
    return row, -1


def _ratio_test(G: Entries, data: Data, state: State, dz: Array, dg: Array) -> tuple[int, int, float]:
    """The column whose |g| first reaches w, or the slot whose z first vanishes, and the step. With neither, −1s.

    The padding favours large pivots, as Harris's test does.
    """
    count = len(dz)
    weight = state.tight_sign[:count] * G.row_size[state.tight[:count]]
    falling, left = -weight * dz, np.maximum(weight * state.z[:count], 0.0)
    least = PIVOT * np.abs(falling).sum()
    column, column_urgency = most_urgent_column(G, data, state.g, dg, least, _scatter(state))
    padded_left = left + (NEGLIGIBLE * largest(left)[1] + TINY) * _padding(np.arange(count), _scatter(state))
    slot, slot_urgency = largest((falling > least) * falling / padded_left)
    if slot_urgency > column_urgency:
        return -1, slot, left[slot] / falling[slot]
    if column < 0:
        return -1, -1, 0.0
    return column, -1, max(data.w[column] - np.sign(dg[column]) * state.g[column], 0.0) / abs(dg[column])


def _enter(data: Data, state: State, slot: int, column: int, dg: Array) -> None:
    state.support[slot] = column
    state.support_sign[slot] = np.sign(dg[column]) if data.w[column] > 0 else 0.0
    state.b[slot] = 0.0


def _move_tight(state: State, source: int, slot: int) -> None:
    state.tight[slot] = state.tight[source]
    state.tight_sign[slot] = state.tight_sign[source]
    state.z[slot] = state.z[source]


def _grow(state: State, solved_column: Array, solved_row: Array, schur: float) -> None:
    """A row has become tight, and a column enters."""
    k, inverse = state.counts[SIZE], state.inverse
    add_outer(inverse, solved_column / schur, solved_row)
    copy_into(inverse[:, k], -solved_column / schur)
    copy_into(inverse[k], -solved_row / schur)
    inverse[k, k] = 1 / schur
    state.counts[SIZE] = k + 1


def _replace_row(state: State, slot: int, solved_row: Array) -> None:
    """A row has become tight, and takes the slot of one that no longer is."""
    k, inverse = state.counts[SIZE], state.inverse
    scaled = inverse[:k, slot] / solved_row[slot]
    add_outer(inverse, -scaled, solved_row)
    copy_into(inverse[:, slot], scaled)
    _move_tight(state, k, slot)


def _replace_column(state: State, slot: int, solved_column: Array) -> None:
    """A coefficient has vanished, and another takes its slot."""
    k, inverse = state.counts[SIZE], state.inverse
    scaled = inverse[slot, :k] / solved_column[slot]
    add_outer(inverse, -solved_column, scaled)
    copy_into(inverse[slot], scaled)


def _shrink(state: State, slot: int, tight_slot: int) -> None:
    """A coefficient has vanished, and a row is no longer tight. The last of each moves into the gap."""
    k, inverse = state.counts[SIZE], state.inverse
    add_outer(inverse, inverse[:k, tight_slot] / -inverse[slot, tight_slot], inverse[slot, :k].copy())
    copy_into(inverse[slot], inverse[k - 1, :k])
    copy_into(inverse[:, tight_slot], inverse[:k, k - 1])
    state.support[slot] = state.support[k - 1]
    state.support_sign[slot] = state.support_sign[k - 1]
    state.b[slot] = state.b[k - 1]
    _move_tight(state, k - 1, tight_slot)
    state.counts[SIZE] = k - 1


def _pivot(G: Entries, data: Data, state: State, row: int, slot: int, ray: Array) -> int:
    """Repair the basis, in which this row has become tight or this slot has vanished. Returns PAUSED once it has.

    It leaves the dual edge that it took in `ray`.
    """
    k = state.counts[SIZE]
    support, tight = state.support[:k], state.tight[:k]
    dz = np.zeros(k + 1 if row >= 0 else k)
    solved_row = np.zeros(k)
    if row >= 0:
        solved_row = transposed_times(state.inverse, G.rows[G.row_slot[row]][support])
        copy_into(dz, -state.tight_sign[k] * solved_row)
        dz[k] = state.tight_sign[k]
    else:
        copy_into(dz, -state.support_sign[slot] * state.inverse[slot, :k])
    dg = combination(G.rows, G.row_slot[state.tight[: len(dz)]], dz, len(data.w))
    put(dg, support, np.zeros(k))
    if slot >= 0:
        dg[support[slot]] = -state.support_sign[slot]

    column, tight_slot, step = _ratio_test(G, data, state, dz, dg)
    copy_into(ray, dz)
    if column < 0 and tight_slot < 0:
        state.counts[WANTED] = len(dz)
        return INFEASIBLE
    if column >= 0 and G.column_slot[column] < 0:
        state.counts[WANTED] = column
        return NEEDS_COLUMN
    state.numbers[STEP] = step
    add_multiple(state.z, step, dz)
    add_multiple(state.g, step, dg)

    if column >= 0:
        solved_column = times(state.inverse, G.columns[G.column_slot[column]][tight])
        if row >= 0:
            _enter(data, state, k, column, dg)
            _grow(state, solved_column, solved_row, state.tight_sign[k] * dg[column])
        else:
            _enter(data, state, slot, column, dg)
            _replace_column(state, slot, solved_column)
    elif row >= 0:
        _replace_row(state, tight_slot, solved_row)
    else:
        _shrink(state, slot, tight_slot)
    state.counts[PIVOTS] += 1
    return PAUSED


def _jump_once(G: Entries, data: Data, state: State, row: int, slot: int, ray: Array) -> int:
    """Pivot, bring the violated row or coefficient to its bound, and update the lengths of the edges."""
    count = state.counts[SIZE] + (row >= 0)
    earlier_tight = state.tight[:count].copy()
    column = state.support[max(slot, 0)]
    if row >= 0:
        sign = state.tight_sign[count - 1]
        violation = state.s[row] - sign * (data.d[row] + state.numbers[T] * data.delta[row])
    else:
        sign = -state.support_sign[slot]
        violation = state.b[slot]
    outcome = _pivot(G, data, state, row, slot, ray)
    if outcome != PAUSED:
        return outcome
    state.counts[STALLED] = state.counts[STALLED] + 1 if state.numbers[STEP] == 0 else 0

    # What has left the basis is a unit vector or a column of G. The new basis takes over from it.
    k = state.counts[SIZE]
    support, tight = state.support[:k], state.tight[:k]
    leaving = np.zeros(len(state.s))
    if row >= 0:
        leaving[row] = 1.0
    else:
        copy_into(leaving, G.columns[G.column_slot[column], : len(leaving)])
    edge = sign * ray[:count] * G.row_size[earlier_tight]
    length = (edge * edge).sum()
    metric_edge = np.zeros(len(state.s))
    put(metric_edge, earlier_tight, edge * G.row_size[earlier_tight])
    rate = times(state.inverse, leaving[tight])
    overlap = times(state.inverse, metric_edge[tight])
    fall, overlap_fall = two_combinations(G.columns, G.column_slot[support], rate, overlap, len(data.h))
    row_rate = leaving - fall

    add_multiple(state.b, violation, rate)
    add_multiple(state.s, violation, row_rate if slot >= 0 else -fall)
    row_edge = state.row_edge + row_rate * (2 * (metric_edge - overlap_fall) - length * row_rate)
    copy_into(state.row_edge, np.maximum(row_edge, G.row_size * G.row_size))
    put(state.row_edge, tight, np.zeros(k))
    if slot >= 0:
        state.column_edge[column] = 0.0
    column_edge = state.column_edge[support] + rate * (2 * overlap - length * rate)
    put(state.column_edge, support, np.maximum(column_edge, 1 / (k * G.column_size[support] ** 2)))
    return PAUSED


def _write(state: State, log: Log) -> None:
    k, at = state.counts[SIZE], state.counts[LOGGED]
    log.t[at] = state.numbers[T]
    log.size[at] = k
    copy_into(log.support[at], state.support[:k])
    copy_into(log.b[at], state.b[:k])
    copy_into(log.tight[at], state.tight[:k])
    copy_into(log.z[at], state.z[:k])
    state.counts[LOGGED] = at + 1


def pivot_until(G: Entries, data: Data, state: State, end: float, jumps: bool, most: int, log: Log, ray: Array) -> int:
    """Lower t to `end`, with at most so many pivots. It can be called again from wherever it returns.

    With INFEASIBLE, no smaller t has a feasible point, and `ray` has the weights of the tight rows that prove it.
    """
    if jumps and state.numbers[T] != end:
        state.numbers[T] = end
        refresh(G, data, state)
    for _ in range(most):
        if state.counts[SIZE] + 1 >= len(state.b):
            return NEEDS_ROOM
        row, slot = _steepest(G, data, state) if jumps else _descend(G, data, state, end)
        if row < 0 and slot < 0:
            if refresh(G, data, state) > FEASIBLE:
                return NEEDS_INVERSE
            if not jumps or max(_steepest(G, data, state)) < 0:
                return REACHED
            continue
        if row >= 0 and G.row_slot[row] < 0:
            state.counts[WANTED] = row
            return NEEDS_ROW
        if len(log.t):
            _write(state, log)
        outcome = _jump_once(G, data, state, row, slot, ray) if jumps else _pivot(G, data, state, row, slot, ray)
        if outcome == NEEDS_COLUMN and len(log.t):
            state.counts[LOGGED] -= 1  # this breakpoint will be met again
        if outcome != PAUSED:
            return outcome
        if state.counts[PIVOTS] % REFRESH_EVERY == 0 and refresh(G, data, state) > DOUBTFUL:
            return NEEDS_INVERSE
    return PAUSED


TWINS = {
    combination: _combination_by_loops,
    two_combinations: _two_combinations_by_loops,
    times: _times_by_loops,
    transposed_times: _transposed_times_by_loops,
    add_outer: _add_outer_by_loops,
    add_multiple: _add_multiple_by_loops,
    most_urgent_row: _most_urgent_row_by_loops,
    most_urgent_column: _most_urgent_column_by_loops,
    put: _put_by_loops,
    copy_into: _copy_into_by_loops,
    largest: _largest_by_loops,
}
STEPS = (
    _scatter, _padding, refresh, _descend, _propose, _steepest, _ratio_test, _enter, _move_tight, _grow, _replace_row,
    _replace_column, _shrink, _pivot, _jump_once, _write,
)  # fmt: skip
