"""Record each preset that has no golden recording yet. What is there is never made again."""

import json
from pathlib import Path

import gr_ura
from gr_ura.recordings.annotations import Annotations
from gr_ura.recordings.writer import RecordingWriter
from gr_ura.simulate.montecarlo import generate_stream
from gr_ura.simulate.traffic import TrafficModel

HERE = Path(__file__).parent
MANIFEST = HERE / "recordings.json"


class EverySize(TrafficModel):
    """The shortest and the longest payload of each size, in four durations."""

    def starts(self, traffic):
        while True:
            yield traffic.random.integers(traffic.duration, size=2)

    def payload(self, traffic, serial):
        return traffic.random.bytes((1, 48, 4, 33, 5, 32, 13, 14)[serial])


def record(profile, path):
    """A few overlapping packets, all of which decode. Returns their payloads."""
    profile = profile.replace(antennas=min(profile.antennas, 2))
    channel = gr_ura.ChannelModel(fading="none", common_offset_hz=12e3)
    scenario = gr_ura.Scenario(profile=profile, load=4, ebn0_db=14, channel=channel)
    if len(profile.sizes) > 1:
        scenario = scenario.replace(
            traffic=EverySize(),
            channel=gr_ura.scene("chips", profile).channel.replace(fading="none", near_far_db=6),
        )
    blocks, sent = zip(*generate_stream(scenario, len(profile.sizes), seed=3), strict=True)
    rate = profile.sample_rate()
    writer = RecordingWriter(
        str(path), "cs8", samp_rate=rate, channels=profile.antennas, most_samples=10**6
    )
    writer.fit_level(lambda: blocks)
    writer.write(blocks, Annotations("simulate", profile, rate))
    return sorted(each.payload.hex() for starting in sent for each in starting)


if __name__ == "__main__":
    manifest = json.loads(MANIFEST.read_text()) if MANIFEST.exists() else {}
    for profile in map(gr_ura.load_profile, gr_ura.preset_names()):
        if profile.fingerprint not in manifest:
            file = f"recordings/{profile.name}.sigmf-meta"
            payloads = record(profile, HERE / file)
            manifest[profile.fingerprint] = {"file": file, "presets": [], "payloads": payloads}
        if profile.name not in (presets := manifest[profile.fingerprint]["presets"]):
            presets.append(profile.name)
    MANIFEST.write_text(json.dumps(manifest, indent=1) + "\n")
