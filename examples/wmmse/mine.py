import numpy as np

import ibfd_pipeline as ibfd

gain = np.random.default_rng(0).exponential(size=(6, 6))  # [receiver, transmitter]
channels, settings = ibfd.interference_channel(gain, noise_w=0.1)
best = ibfd.solve(channels, algorithm="colgen", certify=True, deltas=[], **settings)

power_w = np.ones(6)  # your method's powers
signal = np.diag(gain) * power_w
sum_rate = np.log2(1 + signal / (gain @ power_w - signal + 0.1)).sum()
print(f"At least {sum_rate / best.rate_max_bound.item():.1%} of the optimum")
