import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

import ibfd_pipeline as ibfd

LINKS = ("seed", "bs", "subchannel", "user")


def features(networks):
    """A row for each base station, subchannel and user: its gains in dB, and their leads."""
    down, up = (10 * np.log10(networks[name]) for name in ("gain_dl", "gain_ul"))
    both = down + up
    leads = [both - both.mean(dim) for dim in ("user", "subchannel", "bs")]
    columns = xr.broadcast(down, up, both.mean("subchannel"), *leads)
    return np.stack([column.transpose(*LINKS) for column in columns], axis=-1)


def schedule(chance, strength):
    """Each user joins its strongest cell, and gets a block there. The rest go to the likeliest."""
    chance = np.where(strength == strength.max(axis=0), chance + 1, 0)
    user = np.where(chance.any(axis=-1), chance.argmax(axis=-1), -1)
    blocks, users = linear_sum_assignment(chance.reshape(user.size, -1), maximize=True)
    user.flat[blocks] = users
    return user


train, test = ibfd.draw_suite("small", seeds=300, label=True), ibfd.load_suite("small")
train = train.dropna("seed", subset=["best_known"])
known, new = features(train), features(test)

is_served = ((train.user_dl == train.user) | (train.user_ul == train.user)).transpose(*LINKS)
who = HistGradientBoostingClassifier(random_state=0)
who.fit(known.reshape(is_served.size, -1), is_served.values.ravel())
chance = who.predict_proba(new.reshape(-1, new.shape[-1]))[:, 1].reshape(new.shape[:-1])
user = np.array(list(map(schedule, chance, new[..., 2])))

predictions = {"user_dl": user, "user_ul": user}
chosen = new[*np.indices(user.shape), user].reshape(user.size, -1)
for way in ("dl", "ul"):
    sends = (train[f"user_{way}"] == train.user).transpose(*LINKS).values
    log_power = np.log(train[f"power_{way}"].values[sends.any(axis=-1)])
    how_much = HistGradientBoostingRegressor(random_state=0).fit(known[sends], log_power)
    predictions[f"power_{way}"] = np.exp(how_much.predict(chosen)).reshape(user.shape) * (user >= 0)

for repair in (False, True):
    ranked = ibfd.benchmark("small", allocations=predictions, repair=repair)
    share, feasible = ranked.share_of_best.mean(), ranked.feasible.mean()
    print(f"repair={repair}: {share:.0%} of the best known, {feasible:.0%} feasible")
