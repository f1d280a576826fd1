"""Drawing a network from a seed: layout, path loss, shadowing and fading.

A channel model is a module here, named as its entry in `settings.table.CHANNEL_MODELS`. It defines
`draw_loss_db(seed, variable, km, settings)`, the large-scale loss in dB of the links of a variable
such as `gain_dl`. Their lengths `km` and the result are matrices over its first two dimensions.
"""

# Every model is imported here, not by name at run time, so that its code counts in a job's digest.
from ibfd_pipeline.channels.models import paper, pico, umi
