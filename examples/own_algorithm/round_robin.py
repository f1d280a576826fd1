import numpy as np


def allocate(problem):
    """One link a subchannel, users in turn, at each of many powers."""
    channels, settings = problem.channels, problem.settings
    serving = channels.gain_dl.mean("subchannel").argmax("bs").values
    shape = (settings.cells, settings.subchannels)
    for power_w in np.geomspace(1e-6, problem.options["most_power_w"], 60):
        user, power = np.full((2, *shape), -1), np.zeros((2, *shape))
        for k in range(settings.subchannels):
            uplink, n = divmod(k % (2 * settings.users), settings.users)
            user[uplink, serving[n], k], power[uplink, serving[n], k] = n, power_w
        allocation = {
            "user_dl": user[0],
            "user_ul": user[1],
            "power_dl": power[0],
            "power_ul": power[1],
        }
        if problem.evaluate(allocation).feasible:
            yield allocation
