"""Draw or evaluate a generator, site by site, vectorised over the samples.

Each step fills these rows of the tape: the pools, a constant, the hidden units, their slopes, the
outputs, and the derivatives of log q with respect to each component's log weight and to the shift.
Only training needs the rows from the slopes on.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.functions import minus_two_log, rough_exp, two_to_the
from gibbsfht.compiled.layouts import BATCH, LANES, GeneratorLayout
from gibbsfht.compiled.random import (
    close_stream,
    next_normals,
    next_words,
    open_stream,
    unit_interval,
)
from gibbsfht.compiled.simd import (
    as_floats,
    as_words,
    clip,
    greater,
    inlined,
    item,
    kernel,
    load,
    maximum,
    ones_where,
    select,
    signed_value,
    store,
    zeros,
)

_LOG2_E = 1 / np.log(2)
# The weight of the Laplace density that is mixed in. Its scale is a quarter of the reach.
_TAIL = 2.0**-24
# Beyond this many of the Laplace density's scales, the Gaussians contribute nothing.
_FAR = 40.0


@inlined
def _four_rows(weights: np.ndarray, first: int, tape: np.ndarray, source: int) -> Any:
    """Compute four rows of a matrix times the tape. Four at a time keep the multipliers busy."""
    columns = weights.shape[2]
    a, b, c, d = zeros(), zeros(), zeros(), zeros()
    for column in range(columns):
        value, at = load(tape, source + column * BATCH), first * columns + column
        a = a + value * item(weights, at)
        b = b + value * item(weights, at + columns)
        c = c + value * item(weights, at + 2 * columns)
        d = d + value * item(weights, at + 3 * columns)
    return a, b, c, d


@inlined
def _pool(layout: GeneratorLayout, place: int, at: int) -> None:
    """Compute the pools of the frontier for one site, for the whole batch at once."""
    tape, frontier, members, member = layout.tape, layout.frontier, layout.members[place], 0
    for pool in range(len(layout.ends)):
        end, target = item(layout.ends, pool), at + pool * BATCH
        share = np.float32(1) / np.float32(end - member)
        source = item(members, member) * BATCH
        for lane in range(0, BATCH, LANES):
            store(tape, target + lane, load(frontier, source + lane) * share)
        for other in range(member + 1, end):
            source = item(members, other) * BATCH
            for lane in range(0, BATCH, LANES):
                value = load(frontier, source + lane) * share
                store(tape, target + lane, load(tape, target + lane) + value)
        member = end
    for lane in range(0, BATCH, LANES):
        store(tape, at + len(layout.ends) * BATCH + lane, zeros() + 1.0)


@inlined
def _activate(tape: np.ndarray, at: int, slope: int, value: Any) -> None:
    u = clip(value, 1.5)
    store(tape, at, u * (1.0 - 4 / 27 * (u * u)))
    if len(tape) > 1:
        store(tape, at + slope, 1.0 - 4 / 9 * (u * u))


@inlined
def _outputs(layout: GeneratorLayout, step: int, at: int) -> Any:
    tape, (_, units, inputs) = layout.tape, layout.inner.shape
    for unit in range(0, units, 4):
        a, b, c, d = _four_rows(layout.inner, step * units + unit, tape, at)
        hidden = at + (inputs + unit) * BATCH
        _activate(tape, hidden, units * BATCH, a)
        _activate(tape, hidden + BATCH, units * BATCH, b)
        _activate(tape, hidden + 2 * BATCH, units * BATCH, c)
        _activate(tape, hidden + 3 * BATCH, units * BATCH, d)
    a, b, c, d = _four_rows(layout.outer, 4 * step, tape, at)
    if len(tape) > 1:
        outputs = at + (inputs + 2 * units) * BATCH
        store(tape, outputs, a)
        store(tape, outputs + BATCH, b)
        store(tape, outputs + 2 * BATCH, c)
        store(tape, outputs + 3 * BATCH, d)
    return a, b, c, d


@inlined
def _weigh(layout: GeneratorLayout, step: int, outputs: Any) -> Any:
    """Store the mixture's weights and their running sums, and return the total."""
    mixture, shapes, count = layout.mixture, layout.shapes, len(layout.shapes)
    top, mass = zeros() - 1e30, zeros()
    for k in range(count):
        value = outputs[0] * item(shapes, 4 * k) + item(layout.offsets, step * count + k)
        value = value + outputs[1] * item(shapes, 4 * k + 1)
        value = value + outputs[2] * item(shapes, 4 * k + 2)
        value = value + outputs[3] * item(shapes, 4 * k + 3)
        store(mixture, k * LANES, value)
        top = maximum(value, top)
    for k in range(count):
        weight = rough_exp(load(mixture, k * LANES), top)
        mass = mass + weight
        store(mixture, k * LANES, weight)
        store(mixture, (count + k) * LANES, mass)
    return mass


@inlined
def _draw(layout: GeneratorLayout, state: Any, normal: Any, mass: Any, lowest: Any) -> Any:
    """Draw one site from its mixture. `lowest` is the mean of the first component."""
    count = len(layout.shapes)
    state, bits = next_words(state)
    chance, index = unit_interval(bits), as_words(zeros())
    mark = (chance - _TAIL) * mass * (1 / (1 - _TAIL))
    for k in range(count - 1):
        index = index + ones_where(greater(mark, load(layout.mixture, (count + k) * LANES)))
    u = lowest + signed_value(index) * (2 * layout.reach / (count - 1)) + normal * layout.width
    in_tail = greater(zeros() + _TAIL, chance)
    if in_tail:
        state, bits = next_words(state)
        distance = minus_two_log(unit_interval(bits)) * (layout.reach / 8)
        u = select(in_tail, as_floats(as_words(distance) ^ (bits << 31)), u)
    return state, u


@inlined
def _windowed_sum(layout: GeneratorLayout, position: Any, spacing: float) -> Any:
    """Σ weight·exp(−z²/2) over the components in a window about `position`, in grid steps.

    The window holds one component of each residue, so each lane finds its own by comparisons.
    """
    mixture, count, window = layout.mixture, len(layout.shapes), layout.window
    chosen, whole, half = 2 * count * LANES, zeros() + window, zeros() + window / 2
    for residue in range(window):
        weight, gap = load(mixture, residue * LANES), position - np.float32(residue)
        k, ahead = residue + window, gap
        while k < count:
            nearer, ahead = greater(ahead, half), ahead - whole
            weight = select(nearer, load(mixture, k * LANES), weight)
            gap = select(nearer, ahead, gap)
            k += window
        store(mixture, chosen + 2 * residue * LANES, weight)
        store(mixture, chosen + (2 * residue + 1) * LANES, gap * gap * (-_LOG2_E / 2 * spacing**2))
    summed = zeros()
    for residue in range(window):
        at = chosen + 2 * residue * LANES
        summed = summed + load(mixture, at) * two_to_the(load(mixture, at + LANES))
    return summed


@inlined
def _differentiate(
    layout: GeneratorLayout, position: Any, spacing: float, share: Any, expected: Any, scores: int
) -> None:
    pull = zeros()
    for k in range(len(layout.shapes)):
        z = (position - np.float32(k)) * spacing
        weight = load(layout.mixture, k * LANES)
        used = weight * two_to_the(z * z * (-_LOG2_E / 2)) * share
        pull = pull + used * z
        # Rounding away the tiniest keeps later products out of the subnormal range.
        store(layout.tape, scores + k * BATCH, (used - weight * expected + 1e-4) - 1e-4)
    store(layout.tape, scores + len(layout.shapes) * BATCH, pull * (1 / layout.width))


@inlined
def _log_density(layout: GeneratorLayout, u: Any, mass: Any, lowest: Any, scores: int) -> Any:
    """Return the log density of one site's value.

    If every step has its own tape, also store the derivatives that training needs.
    """
    apart = 2 * layout.reach / (len(layout.shapes) - 1)
    position, spacing = clip(u - lowest, 100 * layout.reach) * (1 / apart), apart / layout.width
    distance = maximum(u, zeros() - u) * (4 / layout.reach)
    near = clip(distance, _FAR)
    height = (1 - _TAIL) / (np.sqrt(2 * np.pi) * layout.width) / mass
    tail = two_to_the(near * -_LOG2_E) * (_TAIL * 2 / layout.reach)
    body = _windowed_sum(layout, position, spacing) * height
    density = body + tail
    if len(layout.tape) > 1:
        _differentiate(layout, position, spacing, height / density, body / density / mass, scores)
    return minus_two_log(density) * -0.5 - (distance - near)


@kernel
def pass_over(
    layout: GeneratorLayout, x: np.ndarray, log_q: np.ndarray, seed: np.ndarray, draw: bool
) -> int:
    """Add log q of each row of x to `log_q`, after drawing that row if asked."""
    tape, frontier, field, places = layout.tape, layout.frontier, layout.field, len(layout.members)
    sites, state = x.shape[1], open_stream(seed)
    terms, scores = field[sites], (tape.shape[1] - len(layout.shapes) - 1) * BATCH
    normal, spare, has_spare = zeros(), zeros(), False
    for first in range(0, len(x), BATCH):
        rows = min(BATCH, len(x) - first)
        for i in range(0, frontier.size, LANES):
            store(frontier, i, zeros())
        for i in range(0 if draw else rows):
            for site in range(sites):
                field[site, i] = item(x, (first + i) * sites + site)
        for step in range(sites):
            values, place = item(layout.order, step) * BATCH, step % places
            at = step * tape.shape[1] * BATCH if len(tape) > 1 else 0
            _pool(layout, place, at)
            for lane in range(0, BATCH, LANES):
                outputs = _outputs(layout, step, at + lane)
                mass = _weigh(layout, step, outputs)
                lowest = clip(outputs[0] * layout.width**2, layout.reach) - layout.reach
                if draw:
                    if has_spare:
                        normal = spare
                    else:
                        state, normal, spare = next_normals(state)
                    has_spare = not has_spare
                    state, u = _draw(layout, state, normal, mass, lowest)
                    store(field, values + lane, layout.centre + layout.scale * u)
                u = (load(field, values + lane) - layout.centre) * (1 / layout.scale)
                store(terms, lane, _log_density(layout, u, mass, lowest, at + scores + lane))
                store(frontier, place * BATCH + lane, clip(u, layout.reach))
                if step < places:
                    store(frontier, (places + place) * BATCH + lane, clip(u, layout.reach))
            for i in range(rows):
                log_q[np.uint64(first + i)] += terms[i]
        for i in range(rows if draw else 0):
            row = x[first + i]
            for site in range(sites):
                row[site] = item(field, site * BATCH + i)
    close_stream(seed, state)
    return 0
