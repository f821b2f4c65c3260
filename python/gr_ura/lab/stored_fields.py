"""Which of a record's fields a journal stores.

A job's key is made of its arguments' fields. The fields that the journal's format began with are
always there. A later one is left out while it has its default, so older journals still resume.
"""

import dataclasses
from typing import Any

_FIRST_FIELDS = {
    "Scenario": "profile load ebn0_db settings channel samp_rate",
    "StreamResult": "score delivered samples cpu_s faded",
    "ChannelModel": """fading power_spread_db offset_spread_hz common_offset_hz drift_hz_s
        carrier_hz""",
    "ReceiverSettings": """algorithm list_size threads redetect max_delay frame_tags
        tuning_offset_hz carrier_hz ppm spread_ppm outer_window inner_window shift inner_iterations
        outer_iterations margin omp_iterations soft_iterations reestimate cancel load
        noise_power""",
    "Profile": """name message_bits length_byte packet_length index_bits code_length symbol_rate
        seed antennas crc_bits pilot pilot_length pilot_share pilot_span power_groups
        power_levels power_ratio preamble_length preamble_share pulse rolloff""",
    "SyncProfile": "modulation",
    "TrafficModel": "",
}


def stored_fields(record: Any) -> list[str]:
    """The names of a dataclass's fields, less the later ones that have their defaults."""
    bases = [each for each in type(record).__mro__ if each.__module__.startswith("gr_ura.")]
    listed = [_FIRST_FIELDS[each.__name__] for each in bases if each.__name__ in _FIRST_FIELDS]
    # Only our own defaults are sure never to change.
    ours = getattr(bases[0], "__dataclass_fields__", {}) if listed else {}
    later = set(ours) - set(" ".join(listed).split())
    return [
        field.name
        for field in dataclasses.fields(record)
        if field.name not in later or getattr(record, field.name) != ours[field.name].default
    ]
