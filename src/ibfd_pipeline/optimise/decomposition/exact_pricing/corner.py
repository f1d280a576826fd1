"""The bound of a box from its lowest corner: lemmas 2 and 3 of docs/certificates.md."""

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inner_kernel
from ibfd_pipeline.model.network import TwoWay
from ibfd_pipeline.optimise.decomposition.exact_pricing.boxes import (
    LEAST,
    USER,
    Corner,
    Subchannel,
    endpoints,
    reward,
    toll_due,
)

#: The corner is placed this far down, so that rounding cannot lift it above the true one.
BELOW = 1 - 1e-10
_SAME_USER, _TWO_USERS = int(TwoWay.SAME_USER), int(TwoWay.TWO_USERS)


@inner_kernel
def place_corner(sub: Subchannel, box: FloatArray, corner: Corner) -> int:
    """Find the least powers that give the least SINRs. Return how many, or -1 if none do."""
    gain, power_max = sub.gain, sub.power_max
    link, sender, receiver, user, cross, need, response, power = corner
    decided = 0
    for a in range(len(box)):
        if box[a, USER] >= 0:
            link[decided], user[decided] = a, int(box[a, USER])
            tx, rx = endpoints(a, user[decided], len(box) // 2)
            sender[decided], receiver[decided] = tx, rx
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


@inner_kernel
def raise_links(
    sub: Subchannel, box: FloatArray, corner: Corner, decided: int, gains: FloatArray
) -> float:
    """Fill `gains` [link, user] with the most that raising one SINR alone adds to the corner.

    Lower each top of the box to the SINR that does so. Return the corner's value, before tolls.
    """
    gain, weight, bonus, cap, cap_sinr, price, power_max = sub[:7]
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
            tx, rx = endpoints(a, n, cells)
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
            if bonus[a, n] > 0 and least < cap_sinr[a, n] and added < room:
                kink = _watts_for(cap_sinr[a, n] - least, signal, echo)
                if added < kink:
                    room = min(room, kink)
                    added = _best_watts(
                        weight + bonus[a, n], cost, signal / (1 + least), echo, room
                    )
            before = 0.0
            if own >= 0:
                before = reward(weight, bonus[a, n], cap[a, n], np.log1p(least))
                value += before - price[tx] * power[own]
            top = least + signal * added / (1 + echo * added)
            box[a, n] = min(box[a, n], top / BELOW**0.5)
            if added > 0:
                after = reward(weight, bonus[a, n], cap[a, n], np.log1p(top))
                gains[a, n] = max(after - before - cost * added, 0.0)
    return value


@inner_kernel
def _watts_for(rise: float, signal: float, echo: float) -> float:
    """The q at which signal·q / (1 + echo·q) = rise."""
    return max(rise, 0.0) / (signal - echo * rise) if signal > echo * rise else np.inf


@inner_kernel
def _best_watts(weight: float, cost: float, signal: float, echo: float, room: float) -> float:
    """The least q up to `room` that maximises weight·ln(1 + signal·q / (1 + echo·q)) − cost·q."""
    if weight * signal <= cost:
        return 0.0
    if weight * signal >= cost * (1 + echo * room) * (1 + (echo + signal) * room):
        return room
    excess, slope = weight * signal / cost - 1, 2 * echo + signal
    return 2 * excess / (slope + np.sqrt(slope**2 + 4 * echo * (echo + signal) * excess))


@inner_kernel
def cell_gain(sub: Subchannel, box: FloatArray, gains: FloatArray, cell: int) -> float:
    """The most that a cell's two links add together, after tolls."""
    uplink = cell + len(gains) // 2
    best_down = best_up = best_pair = 0.0
    for n in range(gains.shape[1]):
        down, up, toll = gains[cell, n], gains[uplink, n], toll_due(sub, box, cell, n)
        best_down, best_up = max(best_down, down - toll), max(best_up, up - toll)
        pair = max(down + min(up, sub.weaker[uplink, n]), up + min(down, sub.weaker[cell, n]))
        best_pair = max(best_pair, pair - toll)
    if sub.two_way == _TWO_USERS:
        return best_down + best_up
    return best_pair if sub.two_way == _SAME_USER else max(best_down, best_up)


@inner_kernel
def tolls_paid(sub: Subchannel, box: FloatArray) -> float:
    """The tolls of the decided links. A user who is served both ways pays once."""
    cells, total = len(box) // 2, 0.0
    for cell in range(cells):
        down, up = int(box[cell, USER]), int(box[cells + cell, USER])
        total += sub.toll[cell, down] if down >= 0 else 0.0
        total += sub.toll[cell, up] if up >= 0 and up != down else 0.0
    return total
