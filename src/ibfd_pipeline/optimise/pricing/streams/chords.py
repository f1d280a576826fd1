"""The bound on one box: lemmas 1, 2 and 5 of docs/methods/streams.md.

Each level has a multiplier, which the streams that feed it pay. A stream's best value is then a
function of its interference alone, and lies below a line: its *chord*.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined, subroutine
from ibfd_pipeline.optimise.pricing.streams.boxes import GUESS, HIGH, LOW, Sums
from ibfd_pipeline.optimise.pricing.streams.problem import (
    Stream,
    StreamProblem,
    cost_of,
    fill,
    fill_levels,
    heard,
    rate_reward,
    spread,
)
from ibfd_pipeline.optimise.pricing.streams.response import power_for, respond

#: The first step, as a share of the multiplier; and its growth while it keeps its direction.
_FIRST_STEP = 0.2
_GROWTH = 1.3
#: A multiplier near 0 moves as if its level were worth this share of a nat.
_LEAST_WORTH = 0.02

CHORD = np.dtype(
    [
        # A stream's line is value - slope · (interference - quiet), which is `at_loud` at `loud`.
        *((name, float) for name in ("quiet", "loud", "value", "slope", "at_loud")),
        # What it pays for a watt and for being on; and its best powers at both ends.
        *((name, float) for name in ("cost", "entry_price", "quiet_power", "loud_power")),
        # Its value at `quiet` if it is on, whatever its rivals have; and its best at the guess.
        *((name, float) for name in ("alone", "reached")),
        # The stream whose line stands for its group. A leader has the one that is best at `loud`.
        *((name, np.int64) for name in ("leader", "best_at_loud")),
    ]
)


class Chords(NamedTuple):
    """Scratch space for `bound_box`."""

    #: [stream], of `CHORD`.
    lines: np.recarray
    #: [group]: its stream of the highest value.
    leader: IntArray
    #: [level]: what a unit of it takes from the chords.
    loss: FloatArray
    #: [level]: the multipliers on trial, and their last steps with their signs.
    multiplier: FloatArray
    step: FloatArray
    sums: Sums


def new_chords(problem: StreamProblem) -> Chords:
    loss, multiplier, step, low, high = np.zeros((5, problem.levels))
    lines = np.zeros(len(problem.streams), CHORD).view(np.recarray)
    return Chords(lines, np.zeros(len(lines), np.int64), loss, multiplier, step, Sums(low, high))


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


@inlined
def _draw_chord(
    problem: StreamProblem, box: FloatArray, multiplier: FloatArray, line: Stream, s: int
) -> None:
    """Lemma 2, for a stream that may be on."""
    stream = problem.streams[s]
    least, most = box[LOW, problem.levels + s], box[HIGH, problem.levels + s]
    line.cost = cost = cost_of(problem, stream, multiplier)
    line.value, line.quiet_power = respond(problem, stream, line.quiet, cost, least, most, 0.0)
    line.at_loud, line.loud_power = respond(problem, stream, line.loud, cost, least, most, 0.0)
    line.slope = _slope(line)
    lift = max(_lift(problem, stream, line, least), _lift(problem, stream, line, most))
    may_share = stream.partner >= 0 and box[HIGH, problem.levels + stream.partner] > 0
    line.entry_price = stream.entry_price / 2 if may_share else stream.entry_price
    line.value = line.alone = line.value + lift - line.entry_price
    line.at_loud += lift - line.entry_price
    if least == 0 and line.value < 0:
        line.value = line.quiet_power = 0.0
    if least == 0 and line.at_loud < 0:
        line.at_loud = line.loud_power = 0.0


@inlined
def _slope(line: Stream) -> float:
    return (line.value - line.at_loud) / (line.loud - line.quiet) if line.loud > line.quiet else 0.0


@inlined
def _merge_groups(problem: StreamProblem, box: FloatArray, chords: Chords) -> None:
    """Lemma 5: at most one stream of a group is on, so one line covers them all."""
    lines, most = chords.lines, box[HIGH, problem.levels :]
    for group in range(len(lines)):
        chords.leader[group] = -1
    for s, stream in enumerate(problem.streams):
        leader = chords.leader[stream.group]
        if most[s] > 0 and (leader < 0 or lines[s].value > lines[leader].value):
            chords.leader[stream.group] = s
    for s, stream in enumerate(problem.streams):
        line = lines[s]
        line.leader = chords.leader[stream.group]
        if most[s] == 0 or line.leader == s:
            continue
        head = lines[line.leader]
        if stream.ear != problem.streams[line.leader].ear:
            line.at_loud, line.loud_power = line.value, line.quiet_power
        if line.at_loud > head.at_loud:
            head.at_loud = line.at_loud
            lines[head.best_at_loud].loud_power = 0.0
            head.best_at_loud = s
        else:
            line.loud_power = 0.0
        line.value = line.at_loud = line.quiet_power = 0.0


@subroutine
def bound_at(
    problem: StreamProblem, box: FloatArray, multiplier: FloatArray, chords: Chords
) -> float:
    """Draw the chords at these multipliers, and return their bound."""
    for s, line in enumerate(chords.lines):
        line.value = line.at_loud = line.quiet_power = line.loud_power = 0.0
        line.leader = line.best_at_loud = s
        if box[HIGH, problem.levels + s] > 0:
            _draw_chord(problem, box, multiplier, line, s)
    if len(problem.rival):
        _merge_groups(problem, box, chords)

    bound = 0.0
    fill(chords.loss, 0.0)
    for s, stream in enumerate(problem.streams):
        line = chords.lines[s]
        line.slope = _slope(line)
        bound += line.value
        spread(problem, stream.hears, stream.feeds, line.slope, chords.loss)
    for level in range(problem.levels):
        width = box[HIGH, level] - box[LOW, level]
        bound += multiplier[level] * box[LOW, level]
        bound += max(multiplier[level] - chords.loss[level], 0.0) * width
    return bound


@inlined
def move_multipliers(problem: StreamProblem, box: FloatArray, chords: Chords, nat: float) -> None:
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
        # A budget is a share, and any other level is on the scale of the noise.
        size = high + (1.0 if level < problem.first_budget else 1e-12)
        move = length * (multiplier + _LEAST_WORTH * nat / size)
        if is_inside:
            move = min(move, 0.8 * abs(to_kink))
        chords.multiplier[level] = multiplier + move if goes_up else max(multiplier - move, 0.0)
