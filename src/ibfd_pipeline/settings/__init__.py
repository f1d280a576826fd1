"""The settings that `draw_channels`, `evaluate`, `solve` and studies share."""

from ibfd_pipeline.settings.model import SIZES, Settings, check_network_size
from ibfd_pipeline.settings.parsing import (
    decode_settings,
    encode_settings,
    parse_settings,
    stored_settings,
)
from ibfd_pipeline.settings.table import CHANNEL_SETTINGS, SETTINGS
