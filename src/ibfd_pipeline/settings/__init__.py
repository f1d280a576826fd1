"""The settings that `draw_channels`, `evaluate`, `solve` and studies share."""

from ibfd_pipeline.settings.encoding import decode_settings, encode_settings
from ibfd_pipeline.settings.model import (
    CHANNEL_SETTINGS,
    SIZES,
    Settings,
    check_network_size,
)
from ibfd_pipeline.settings.parsing import parse_settings
