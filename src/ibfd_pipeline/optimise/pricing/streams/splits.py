"""One box's verdict: its bound after some steps of the multipliers, and where to split it."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined, subroutine
from ibfd_pipeline.optimise.pricing.streams.boxes import (
    GUESS,
    HIGH,
    LOW,
    MULTIPLIER,
    OFF,
    is_undecided,
)
from ibfd_pipeline.optimise.pricing.streams.chords import Chords, bound_at, move_multipliers
from ibfd_pipeline.optimise.pricing.streams.problem import (
    Stream,
    StreamProblem,
    copy,
    fill,
    heard,
    sinr_of,
)
from ibfd_pipeline.optimise.pricing.streams.response import respond

#: The multipliers take so many steps at a time.
_STEPS = 6
#: Further steps are taken while the chords explain less than this share of the box's lead.
_EXPLAINED = 0.5
#: The weight of a chord's excess in the middle of its range, beside that at the guess.
_MIDDLE = 0.01
#: A choice is near a tie if the other side trails by less than this share of what it would pay.
_NEAR_TIE = 0.25


class Verdict(NamedTuple):
    """A box's bound, and the place and the value at which to split it."""

    bound: float
    place: int
    at: float


class _Split(NamedTuple):
    """A place and a value; the part of the bound's excess that it causes; and all of its kind."""

    place: int
    at: float
    blame: float
    excess: float


@inlined
def _best_value(
    problem: StreamProblem, box: FloatArray, line: Stream, s: int, i_plus_n: float
) -> float:
    least, most = box[LOW, problem.levels + s], box[HIGH, problem.levels + s]
    value, _ = respond(problem, problem.streams[s], i_plus_n, line.cost, least, most, 0.0)
    return value - line.entry_price if least > 0 else max(value - line.entry_price, 0.0)


@inlined
def _probes(problem: StreamProblem, box: FloatArray, line: Stream, s: int) -> tuple[float, float]:
    """A stream's interference at the guess, and in the middle of its range."""
    guess = heard(problem, problem.streams[s], box[GUESS])
    return min(max(guess, line.quiet), line.loud), np.sqrt(line.quiet * line.loud)


@inlined
def _split_level(problem: StreamProblem, box: FloatArray, chords: Chords) -> _Split:
    """The level that causes most of the chords' excess, at the geometric mean of what is heard."""
    lines, most = chords.lines, box[HIGH, problem.levels :]
    for line in lines:
        line.reached = -np.inf
    for s, line in enumerate(lines):
        if most[s] > 0:
            guess, middle = _probes(problem, box, line, s)
            reached = _best_value(problem, box, line, s, guess)
            reached += _MIDDLE * _best_value(problem, box, line, s, middle)
            lines[line.leader].reached = max(lines[line.leader].reached, reached)

    blame, position = chords.sums
    fill(blame, 0.0)
    fill(position, 0.0)
    total = 0.0
    for s, stream in enumerate(problem.streams):
        line = lines[s]
        if most[s] == 0 or line.loud <= line.quiet:
            continue
        covered = -np.inf
        if line.leader == s:
            guess, middle = _probes(problem, box, line, s)
            rise = guess - line.quiet + _MIDDLE * (middle - line.quiet)
            covered = (1 + _MIDDLE) * line.value - line.slope * rise
        elif stream.ear != problem.streams[line.leader].ear:
            covered = (1 + _MIDDLE) * line.alone
        excess = max(covered - lines[line.leader].reached, 0.0)
        total += excess
        for entry in range(stream.hears, stream.feeds):
            level = problem.level[entry]
            width = problem.weight[entry] * (box[HIGH, level] - box[LOW, level])
            own = excess * width / (line.loud - line.quiet)
            blame[level] += own
            position[level] += own / (1 + np.sqrt(1 + width / line.quiet))
    if total == 0:
        return _Split(0, 0.0, 0.0, 0.0)
    worst = 0
    for level in range(problem.levels):
        if blame[level] > blame[worst]:
            worst = level
    at = box[LOW, worst] + position[worst] / blame[worst] * (box[HIGH, worst] - box[LOW, worst])
    return _Split(worst, at, blame[worst], total)


@inlined
def _split_choice(problem: StreamProblem, box: FloatArray, chords: Chords) -> _Split:
    """The stream that earns most beside its rivals, or lets its partner enter at half price."""
    lines = chords.lines
    worst, highest, total = 0, 0.0, 0.0
    for s, stream in enumerate(problem.streams):
        if not is_undecided(problem, stream, box, s):
            continue
        of_rivals = 0.0
        for entry in range(stream.first_rival, stream.end_of_rivals):
            of_rivals += lines[problem.rival[entry]].value
        blame = min(lines[s].value, of_rivals)
        if stream.partner >= 0 and lines[s].value == 0 and lines[stream.partner].quiet_power > 0:
            blame += lines[s].entry_price
        total += blame
        if blame > highest:
            worst, highest = s, blame
    return _Split(problem.levels + worst, OFF, highest, total)


@inlined
def _split_tie(problem: StreamProblem, box: FloatArray, chords: Chords) -> _Split:
    """The stream that is nearest to changing sides. No multipliers close the gap of such a tie."""
    worst, highest = 0, 0.0
    for s, stream in enumerate(problem.streams):
        line = chords.lines[s]
        if not is_undecided(problem, stream, box, s) or (
            line.leader == s and stream.entry_price == 0
        ):
            continue
        least, most = box[LOW, problem.levels + s], box[HIGH, problem.levels + s]
        _, power = respond(problem, stream, line.quiet, line.cost, least, most, 0.0)
        behind = abs(line.alone)
        if line.leader != s:
            behind = chords.lines[line.leader].value - line.alone
        nearness = _NEAR_TIE * line.cost * power - behind
        if nearness > highest:
            worst, highest = s, nearness
    return _Split(problem.levels + worst, OFF, highest, highest)


@inlined
def _least_settled_power(problem: StreamProblem, box: FloatArray, chords: Chords) -> int:
    """The stream whose power's range matters most, if the chords are close and the bound is not.

    That is one whose step lies inside the box, where there is any.
    """
    worst, highest = 0, -1.0
    for s, stream in enumerate(problem.streams):
        line = chords.lines[s]
        least, most = box[LOW, problem.levels + s], box[HIGH, problem.levels + s]
        if most == 0:
            continue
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


@inlined
def _drop_trailing(problem: StreamProblem, box: FloatArray, chords: Chords, lead: float) -> None:
    """Switch off each stream that would take more than its `lead` from the bound by being on."""
    for s, line in enumerate(chords.lines):
        if box[LOW, problem.levels + s] == 0 and box[HIGH, problem.levels + s] > 0:
            head = chords.lines[line.leader]
            if min(head.value, head.at_loud) - line.alone > lead:
                box[HIGH, problem.levels + s] = 0.0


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
            trial = bound_at(problem, box, chords.multiplier, chords)
            if not trial > cutoff:
                return Verdict(trial, 0, 0.0)
            if trial < bound:
                bound = trial
                copy(chords.multiplier, best)
            move_multipliers(problem, box, chords, nat)
        bound_at(problem, box, best, chords)
        split, choice = _split_level(problem, box, chords), _split_choice(problem, box, chords)
        excess = split.excess + choice.excess
        if excess >= _EXPLAINED * (bound - cutoff):
            break

    lead = bound - cutoff
    if choice.blame > split.blame:
        split = choice
    is_worthwhile = excess >= _MIDDLE * lead
    if excess < _EXPLAINED * lead:
        tie = _split_tie(problem, box, chords)
        if tie.blame > 0:
            split = tie
            is_worthwhile = True
    _cut_to_lead(problem, box, chords, lead)
    _drop_trailing(problem, box, chords, lead)
    place, at = split.place, split.at
    if not is_worthwhile or box[LOW, place] == box[HIGH, place]:
        place = problem.levels + _least_settled_power(problem, box, chords)
        at = np.nan
    if not box[LOW, place] < at < box[HIGH, place]:
        at = (box[LOW, place] + box[HIGH, place]) / 2
    return Verdict(bound, place, at)
