"""Branch and bound on one subchannel: an upper bound on its term of the Lagrangian."""

import heapq

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.certificate.boxes import (
    LEAST,
    POWER,
    USER,
    Corner,
    Subchannel,
    decide,
    empty_corner,
)
from ibfd_pipeline.certificate.corner import cell_gain, place_corner, raise_links
from ibfd_pipeline.certificate.tangent import tangent_bound
from ibfd_pipeline.compiling import kernel


@kernel
def search(
    sub: Subchannel,
    weaker: FloatArray,
    pool: FloatArray,
    known: float,
    tolerance: float,
    steps: int,
    best_box: FloatArray,
    tune: FloatArray,
) -> tuple[float, float, int]:
    """Bound the maximum over the box `pool[0]`, always dividing the box of the highest bound.

    It ends within `tolerance` of the best value, `known` or found; or, with a looser bound, after
    `steps` boxes or when `pool` [box, link, column] is full. Returns the bound, the best value and
    the steps. If that value is above `known`, `best_box` holds its users and powers.
    """
    links, users = weaker.shape
    corner, gains, work = empty_corner(links), np.zeros((links, users)), np.zeros((12, links))
    cuts = np.zeros((len(pool), 3))
    heap, free, used, taken = [(0.0, 0)], [0], 1, 0
    heap.pop()
    free.pop()
    first, second = 0, -1
    while True:
        for index in (first, second):
            if index < 0:
                continue
            box, taken = pool[index], taken + 1
            bound, value, link, user, sinr = examine(
                sub, weaker, box, corner, gains, work, known + tolerance, tune
            )
            if value > known:
                known = value
                _copy(box, best_box)
            if bound > known + tolerance:
                cuts[index, 0], cuts[index, 1], cuts[index, 2] = link, user, sinr
                heapq.heappush(heap, (-bound, index))
            else:
                free.append(index)
        highest = -heap[0][0] if heap else -np.inf
        if highest <= known + tolerance or taken + 2 > steps or (used == len(pool) and not free):
            return max(highest, known + tolerance), known, taken
        first = heapq.heappop(heap)[1]
        if free:
            second = free.pop()
        else:
            second, used = used, used + 1
        link, user, sinr = int(cuts[first, 0]), int(cuts[first, 1]), cuts[first, 2]
        _copy(pool[first], pool[second])
        pool[first, link, user], pool[second, link, LEAST] = sinr, sinr
        if pool[second, link, USER] < 0:
            decide(pool[second], link, user, sub.two_way)


@kernel
def examine(
    sub: Subchannel,
    weaker: FloatArray,
    box: FloatArray,
    corner: Corner,
    gains: FloatArray,
    work: FloatArray,
    enough: float,
    tune: FloatArray,
) -> tuple[float, float, int, int, float]:
    links, users = gains.shape
    cells = links // 2
    decided = place_corner(sub, box, corner)
    if decided < 0:
        return -np.inf, -np.inf, 0, 0, 0.0
    base = raise_links(sub, box, corner, decided, gains)
    own = 0.0
    link, user, widest = 0, 0, -1.0
    for i in range(decided):
        a = corner.link[i]
        n = int(box[a, USER])
        if box[a, n] < box[a, LEAST]:
            return -np.inf, -np.inf, 0, 0, 0.0
        own += gains[a, n]
        if gains[a, n] > widest:
            link, user, widest = a, n, gains[a, n]
        work[11, i], gains[a, n] = gains[a, n], 0.0
    others = 0.0
    for cell in range(cells):
        others += cell_gain(gains, weaker, cell, sub.two_way)
    bound = base + own + others
    if bound <= enough:
        return bound, -np.inf, 0, 0, 0.0
    spare = bound - enough
    if tune[2] > 0:
        for i in range(decided):
            a, f = corner.link[i], corner.flow[i]
            if work[11, i] > spare:
                w = sub.weight + (sub.bonus[f] if box[a, LEAST] < sub.cap_sinr[f] else 0.0)
                box[a, LEAST] += (1 + box[a, LEAST]) * np.expm1((work[11, i] - spare) / w)
    value, widest = base, -1.0
    if decided > 0:
        for _ in range(int(tune[4])):
            tangent, value = tangent_bound(sub, box, corner, decided, work, int(tune[3]))
            bound = min(bound, tangent + others)
            if bound <= enough:
                return bound, value, 0, 0, 0.0
            chords = 0.0
            for i in range(decided):
                chords += work[10, i]
            if tangent - value - chords < tune[6] * (bound - enough):
                break
        for i in range(decided):
            score = tune[0] * work[11, i] + tune[5] * min(work[10, i], work[11, i])
            if score > widest:
                link, user, widest = corner.link[i], int(box[corner.link[i], USER]), score
    for a in range(links):
        for n in range(users):
            if gains[a, n] > widest:
                link, user, widest = a, n, gains[a, n]
    low, high = box[link, LEAST], box[link, user]
    share = 0.5 if low > 0 else tune[1]
    sinr = np.expm1((1 - share) * np.log1p(low) + share * np.log1p(high))
    return bound, value, link, user, sinr


@kernel
def _copy(source: FloatArray, target: FloatArray) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
