"""What Eb/N0 do the published receiver and the default one need at two loads?

    python required_ebn0.py [DIRECTORY] [PACKETS]

Writes results.csv and results.png. If it is interrupted, running it again resumes.
"""

import sys

import gr_ura

directory = sys.argv[1] if len(sys.argv) > 1 else "required-ebn0"
packets = int(sys.argv[2]) if len(sys.argv) > 2 else 2000

# The scenario's own Eb/N0 is where each search starts.
scenario = gr_ura.Scenario(profile=gr_ura.load_profile("fading"), load=25, ebn0_db=10.5)
rows = gr_ura.sweep(
    scenario,
    {"load": [25, 50], "receiver": ["paper", "default"]},
    target=0.1,
    packets=packets,
    told=True,
    compare=["single-user"],
    directory=directory,
    progress=True,
)
for row in rows:
    if row["curve"] == "scheme":
        print(
            "{receiver:8} load {load}: {ebn0_db:.2f} dB "
            "({ebn0_low_db:.2f} to {ebn0_high_db:.2f})".format(**row)
        )
