"""The bound of a box from its lowest corner: lemmas 2 and 3 of docs/certificates.md."""

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.certificate.boxes import LEAST, USER, Corner, Subchannel, endpoints, reward
from ibfd_pipeline.compiling import kernel
from ibfd_pipeline.model.network import TwoWay

#: The corner is placed this far down, so that rounding cannot lift it above the true one.
BELOW = 1 - 1e-10
_SAME_USER, _TWO_USERS = int(TwoWay.SAME_USER), int(TwoWay.TWO_USERS)


@kernel
def place_corner(sub: Subchannel, box: FloatArray, corner: Corner) -> int:
    """Find the least powers that give the least SINRs. Return how many, or -1 if none do."""
    gain, power_max = sub.gain, sub.power_max
    link, sender, receiver, flow, cross, need, response, power = corner
    cells, users, decided = len(box) // 2, box.shape[1] + LEAST, 0
    for a in range(len(box)):
        if box[a, USER] >= 0:
            tx, rx, f = endpoints(a, int(box[a, USER]), cells, users)
            link[decided], sender[decided], receiver[decided], flow[decided] = a, tx, rx, f
            need[decided] = BELOW * box[a, LEAST] / gain[tx, rx]
            decided += 1
    for i in range(decided):
        for j in range(decided):
            cross[i, j] = gain[sender[j], receiver[i]] if i != j else 0.0
            response[i, j] = -need[i] * cross[i, j] if i != j else 1.0
    # Gauss-Jordan. The SINRs can be met if and only if every pivot is positive.
    for k in range(decided):
        if not response[k, k] > 0:
            return -1
        inverse, response[k, k] = 1 / response[k, k], 1.0
        for j in range(decided):
            response[k, j] *= inverse
        for i in range(decided):
            if i != k:
                factor, response[i, k] = response[i, k], 0.0
                for j in range(decided):
                    response[i, j] -= factor * response[k, j]
    for i in range(decided):
        power[i] = 0.0
        for j in range(decided):
            power[i] += response[i, j] * need[j]
        if power[i] > power_max[sender[i]]:
            return -1
    return decided


@kernel
def raise_links(
    sub: Subchannel, box: FloatArray, corner: Corner, decided: int, gains: FloatArray
) -> float:
    """Fill `gains` [link, user] with the most that raising one SINR alone adds to the corner.

    Lower each top of the box to the SINR that does so. Return the value of the corner.
    """
    gain, weight, bonus, cap, cap_sinr, price, power_max, _ = sub
    link, sender, receiver, _, _, need, response, power = corner
    cells, users, value, place = len(box) // 2, box.shape[1] + LEAST, 0.0, 0
    for a in range(len(box)):
        own = place if place < decided and link[place] == a else -1
        place += own >= 0
        least = BELOW * box[a, LEAST]
        for n in range(users):
            gains[a, n] = 0.0
            if box[a, n] <= 0:
                continue
            tx, rx, f = endpoints(a, n, cells, users)
            # For each watt more: the price with the others' answers, and the echo of those.
            noise, echo = 1.0, 0.0
            cost, room = (0.0, np.inf) if own >= 0 else (price[tx], power_max[tx])
            for i in range(decided):
                answer = 0.0
                if own >= 0:
                    answer = response[i, own]
                else:
                    for j in range(decided):
                        answer += response[i, j] * need[j] * gain[tx, receiver[j]]
                cost += price[sender[i]] * answer
                if answer * room > power_max[sender[i]] - power[i] or (
                    answer > 0 and room == np.inf
                ):
                    room = (power_max[sender[i]] - power[i]) / answer
                if i != own:
                    noise += gain[sender[i], rx] * power[i]
                    echo += gain[sender[i], rx] * answer
            signal, echo = gain[tx, rx] / noise, echo / noise
            room = min(room, _watts_for(box[a, n] - least, signal, echo))
            added = _best_watts(weight, cost, signal / (1 + least), echo, room)
            if bonus[f] > 0 and least < cap_sinr[f] and added < room:
                kink = _watts_for(cap_sinr[f] - least, signal, echo)
                if added < kink:
                    room = min(room, kink)
                    added = _best_watts(weight + bonus[f], cost, signal / (1 + least), echo, room)
            before = 0.0
            if own >= 0:
                before = reward(weight, bonus[f], cap[f], np.log1p(least))
                value += before - price[tx] * power[own]
            top = least + signal * added / (1 + echo * added)
            box[a, n] = min(box[a, n], top / BELOW**0.5)
            if added > 0:
                after = reward(weight, bonus[f], cap[f], np.log1p(top))
                gains[a, n] = max(after - before - cost * added, 0.0)
    return value


@kernel
def _watts_for(rise: float, signal: float, echo: float) -> float:
    """The q at which signal·q / (1 + echo·q) = rise."""
    return max(rise, 0.0) / (signal - echo * rise) if signal > echo * rise else np.inf


@kernel
def _best_watts(weight: float, cost: float, signal: float, echo: float, room: float) -> float:
    """The least q from 0 to `room` that maximises weight·ln(1 + signal·q / (1 + echo·q)) − cost·q."""
    if weight * signal <= cost:
        return 0.0
    if weight * signal >= cost * (1 + echo * room) * (1 + (echo + signal) * room):
        return room
    excess, slope = weight * signal / cost - 1, 2 * echo + signal
    return 2 * excess / (slope + np.sqrt(slope**2 + 4 * echo * (echo + signal) * excess))


@kernel
def cell_gain(gains: FloatArray, weaker: FloatArray, cell: int, two_way: int) -> float:
    """The most that a cell's two links add together.

    weaker: [link, user], the most that the link earns as the weaker of that user's two.
    """
    uplink = cell + len(gains) // 2
    best_down = best_up = best_pair = 0.0
    for n in range(gains.shape[1]):
        down, up = gains[cell, n], gains[uplink, n]
        best_down, best_up = max(best_down, down), max(best_up, up)
        pair = max(down + min(up, weaker[uplink, n]), up + min(down, weaker[cell, n]))
        best_pair = max(best_pair, pair)
    if two_way == _TWO_USERS:
        return best_down + best_up
    return best_pair if two_way == _SAME_USER else max(best_down, best_up)
