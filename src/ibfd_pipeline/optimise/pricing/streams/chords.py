"""The bound on one box, lemmas 1 and 2 of docs/methods/streams.md; and where to split the box.

Each level has a multiplier, which the streams that feed it pay. A stream's best value is then a
function of its interference alone, and lies below a line: its *chord*.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined, subroutine
from ibfd_pipeline.optimise.pricing.streams.boxes import GUESS, HIGH, LOW, MULTIPLIER, Sums
from ibfd_pipeline.optimise.pricing.streams.problem import (
    Stream,
    StreamProblem,
    copy,
    cost_of,
    fill,
    fill_levels,
    heard,
    rate_reward,
    sinr_of,
    spread,
)
from ibfd_pipeline.optimise.pricing.streams.response import power_for, respond

#: The multipliers take so many steps at a time.
_STEPS = 6
#: The first step, as a share of the multiplier; and its growth while it keeps its direction.
_FIRST_STEP = 0.2
_GROWTH = 1.3
#: A multiplier near 0 moves as if its level were worth this share of a nat.
_LEAST_WORTH = 0.02
#: Further steps are taken while the chords explain less than this share of the box's lead.
_EXPLAINED = 0.5
#: The weight of a chord's excess in the middle of its range, beside that at the guess.
_MIDDLE = 0.01

#: [stream]: its line, value - slope · (interference - quiet), with the best powers at both ends.
CHORD = np.dtype(
    [
        (name, float)
        for name in ("quiet", "loud", "cost", "value", "slope", "quiet_power", "loud_power")
    ]
)


class Chords(NamedTuple):
    """Scratch space for `bound_box`."""

    #: [stream], of `CHORD`.
    lines: np.recarray
    #: [level]: what a unit of it takes from the chords.
    loss: FloatArray
    #: [level]: the multipliers on trial, and their last steps with their signs.
    multiplier: FloatArray
    step: FloatArray
    sums: Sums


class Verdict(NamedTuple):
    """A box's bound, and the place and the value at which to split it."""

    bound: float
    place: int
    at: float


def new_chords(problem: StreamProblem) -> Chords:
    loss, multiplier, step, low, high = np.zeros((5, problem.levels))
    lines = np.zeros(len(problem.streams), CHORD).view(np.recarray)
    return Chords(lines, loss, multiplier, step, Sums(low, high))


@inlined
def _lift(problem: StreamProblem, stream: Stream, line: Stream, power: float) -> float:
    """By how much the stream can exceed its chord at this limit of its power: only at a kink."""
    lift = 0.0
    for sinr, is_kink in (
        (problem.sinr_max, True),
        (stream.sinr_min, stream.per_nat_to_minimum > 0),
        (problem.sinr_counted, stream.per_block != 0),
    ):
        i_plus_n = power / power_for(stream, sinr, 1.0)
        if is_kink and line.quiet < i_plus_n < line.loud:
            value = rate_reward(problem, stream, sinr) - line.cost * power
            if sinr == problem.sinr_counted:
                value += max(stream.per_block, 0.0)
            elif sinr > problem.sinr_counted:
                value += stream.per_block
            lift = max(lift, value - line.value + line.slope * (i_plus_n - line.quiet))
    return lift


@subroutine
def _bound_at(
    problem: StreamProblem, box: FloatArray, multiplier: FloatArray, chords: Chords
) -> float:
    """Draw the chords at these multipliers, and return their bound."""
    bound = 0.0
    fill(chords.loss, 0.0)
    for s, stream in enumerate(problem.streams):
        line = chords.lines[s]
        least, most = box[LOW, problem.levels + s], box[HIGH, problem.levels + s]
        line.value = line.slope = line.quiet_power = line.loud_power = 0.0
        if most == 0:
            continue
        line.cost = cost = cost_of(problem, stream, multiplier)
        line.value, line.quiet_power = respond(problem, stream, line.quiet, cost, least, most, 0.0)
        at_loud, line.loud_power = respond(problem, stream, line.loud, cost, least, most, 0.0)
        if line.loud > line.quiet:
            line.slope = (line.value - at_loud) / (line.loud - line.quiet)
        line.value += max(_lift(problem, stream, line, least), _lift(problem, stream, line, most))
        bound += line.value
        spread(problem, stream.hears, stream.feeds, line.slope, chords.loss)
    for level in range(problem.levels):
        width = box[HIGH, level] - box[LOW, level]
        bound += multiplier[level] * box[LOW, level]
        bound += max(multiplier[level] - chords.loss[level], 0.0) * width
    return bound


@inlined
def _move_multipliers(problem: StreamProblem, box: FloatArray, chords: Chords, nat: float) -> None:
    """One step, by signs alone. The bound has a kink where a multiplier equals its level's loss.

    So a multiplier goes to that kink, unless the powers would take the level out of the box.
    """
    guess, sums = box[GUESS], chords.sums.low
    for s, stream in enumerate(problem.streams):
        line = chords.lines[s]
        share = 0.0
        if line.loud > line.quiet:
            share = (heard(problem, stream, guess) - line.quiet) / (line.loud - line.quiet)
        share = min(max(share, 0.0), 1.0)
        guess[problem.levels + s] = (1 - share) * line.quiet_power + share * line.loud_power
    fill_levels(problem, guess[problem.levels :], sums)

    for level in range(problem.levels):
        low, high, multiplier = box[LOW, level], box[HIGH, level], chords.multiplier[level]
        guess[level] = min(max((guess[level] + sums[level]) / 2, low), high)
        is_inside = low <= sums[level] <= high
        to_kink = chords.loss[level] - multiplier
        goes_up = to_kink > 0 if is_inside else sums[level] > high
        last = chords.step[level]
        length = min(_GROWTH * abs(last), 1.0) if (last > 0) == goes_up else abs(last) / 2
        length = length if last != 0 else _FIRST_STEP
        chords.step[level] = length if goes_up else -length
        move = length * (multiplier + _LEAST_WORTH * nat / (1 + high))
        if is_inside:
            move = min(move, 0.8 * abs(to_kink))
        chords.multiplier[level] = multiplier + move if goes_up else max(multiplier - move, 0.0)


@inlined
def _excess(
    problem: StreamProblem, box: FloatArray, s: int, line: Stream, i_plus_n: float
) -> float:
    """By how much a stream's chord lies above its best value, at this interference."""
    least, most = box[LOW, problem.levels + s], box[HIGH, problem.levels + s]
    value, _ = respond(problem, problem.streams[s], i_plus_n, line.cost, least, most, 0.0)
    return line.value - line.slope * (i_plus_n - line.quiet) - value


@inlined
def _split_level(
    problem: StreamProblem, box: FloatArray, chords: Chords
) -> tuple[float, int, float]:
    """The chords' whole excess; the level that causes most of it; and where to split that.

    A split lies at the geometric mean of the interference of those who hear the level.
    """
    blame, position = chords.sums
    fill(blame, 0.0)
    fill(position, 0.0)
    total = 0.0
    for s, stream in enumerate(problem.streams):
        line = chords.lines[s]
        if box[HIGH, problem.levels + s] == 0 or line.loud <= line.quiet:
            continue
        guess = min(max(heard(problem, stream, box[GUESS]), line.quiet), line.loud)
        excess = _excess(problem, box, s, line, guess)
        excess += _MIDDLE * _excess(problem, box, s, line, np.sqrt(line.quiet * line.loud))
        excess = max(excess, 0.0)
        total += excess
        for entry in range(stream.hears, stream.feeds):
            level = problem.level[entry]
            width = problem.weight[entry] * (box[HIGH, level] - box[LOW, level])
            own = excess * width / (line.loud - line.quiet)
            blame[level] += own
            position[level] += own / (1 + np.sqrt(1 + width / line.quiet))
    worst = 0
    for level in range(problem.levels):
        if blame[level] > blame[worst]:
            worst = level
    share = position[worst] / blame[worst] if blame[worst] > 0 else 0.5
    return total, worst, box[LOW, worst] + share * (box[HIGH, worst] - box[LOW, worst])


@inlined
def _least_settled_power(problem: StreamProblem, box: FloatArray, chords: Chords) -> int:
    """The stream whose power's range matters most, if the chords are close and the bound is not.

    That is one whose step lies inside the box, where there is any.
    """
    worst, highest = 0, -1.0
    for s, stream in enumerate(problem.streams):
        line = chords.lines[s]
        least, most = box[LOW, problem.levels + s], box[HIGH, problem.levels + s]
        low, high = sinr_of(stream, least, line.loud), sinr_of(stream, most, line.quiet)
        matter = _MIDDLE * line.cost * (most - least)
        if low <= problem.sinr_counted <= high:
            matter += abs(stream.per_block) * (1 - least / most)
        if matter > highest:
            worst, highest = s, matter
    return worst


@inlined
def _cut_to_lead(problem: StreamProblem, box: FloatArray, chords: Chords, lead: float) -> None:
    """The bound is linear in each level. So leave out where that falls by more than its `lead`."""
    for level in range(problem.levels):
        slope = box[MULTIPLIER, level] - chords.loss[level]
        if abs(slope) * (box[HIGH, level] - box[LOW, level]) > lead:
            if slope > 0:
                box[LOW, level] = box[HIGH, level] - lead / slope
            else:
                box[HIGH, level] = box[LOW, level] - lead / slope


@subroutine
def bound_box(
    problem: StreamProblem, box: FloatArray, chords: Chords, cutoff: float, rounds: int
) -> Verdict:
    """Bound a narrowed box, in at most so many `rounds` of steps. One at `cutoff` is low enough."""
    nat = 0.0
    for s, stream in enumerate(problem.streams):
        chords.lines[s].quiet = heard(problem, stream, box[LOW])
        chords.lines[s].loud = heard(problem, stream, box[HIGH])
        nat += (stream.per_nat + stream.per_nat_to_minimum) / len(problem.streams)
    best = box[MULTIPLIER, : problem.levels]
    copy(best, chords.multiplier)
    fill(chords.step, 0.0)

    bound = np.inf
    for _ in range(rounds):
        for _ in range(_STEPS):
            trial = _bound_at(problem, box, chords.multiplier, chords)
            if not trial > cutoff:
                return Verdict(trial, 0, 0.0)
            if trial < bound:
                bound = trial
                copy(chords.multiplier, best)
            _move_multipliers(problem, box, chords, nat)
        _bound_at(problem, box, best, chords)
        excess, place, at = _split_level(problem, box, chords)
        if excess >= _EXPLAINED * (bound - cutoff):
            break
    if excess < _MIDDLE * (bound - cutoff):
        place = problem.levels + _least_settled_power(problem, box, chords)
        at = (box[LOW, place] + box[HIGH, place]) / 2
    _cut_to_lead(problem, box, chords, bound - cutoff)
    if not box[LOW, place] < at < box[HIGH, place]:
        at = (box[LOW, place] + box[HIGH, place]) / 2
    return Verdict(bound, place, at)
