id: ura_crowd_source
label: Crowd Source
category: '[URA]/Simulate'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: ura_profile_0
- id: load
  label: Load
  dtype: real
  default: '50'
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: durations
  label: Durations
  dtype: int
  default: '0'
- id: payloads
  label: Payloads
  dtype: enum
  default: random
  options: [random, numbered]
  option_labels: [Random, Numbered]
  hide: ${ 'part' if payloads == 'random' else 'none' }
- id: peak
  label: Peak Level
  dtype: real
  default: '0'
  hide: ${ 'none' if peak else 'part' }
- id: antennas
  label: Antennas
  dtype: int
  default: '0'
  hide: ${ 'none' if antennas else 'part' }
- id: layout
  label: Antenna Layout
  dtype: enum
  default: ports
  options: [ports, vector]
  option_labels: [Ports, Vector]
  hide: ${ 'part' if (antennas or getattr(profile, 'antennas', 1)) != 1 else 'all' }
- id: scene
  label: Scene
  category: Channel
  dtype: enum
  default: none
  options: [none, plain, walk, drive, wander, warm-up, measured, urban, hilly, near-far,
    rough, cheap, neighbours, steady, street, chips]
  hide: ${ 'part' if scene == 'none' else 'none' }
- id: changes
  label: Changes
  category: Channel
  dtype: raw
  default: '{}'
  hide: ${ 'none' if changes else 'part' }
- id: noise_ebn0_db
  label: Noise Eb/N0 (dB)
  category: Channel
  dtype: real
  default: '14'
  hide: part
- id: fading
  label: Fading
  category: Channel
  dtype: enum
  default: rayleigh
  options: [rayleigh, rician, none]
  option_labels: [Rayleigh, Rician, None]
  hide: ${ 'all' if getattr(profile, 'real_valued', False) else 'none' }
- id: power_spread_db
  label: Power Spread (dB)
  category: Channel
  dtype: real
  default: '0'
  hide: part
- id: offset_spread_hz
  label: Offset Spread (Hz)
  category: Channel
  dtype: real
  default: '1750'
  hide: ${ 'all' if hasattr(profile, 'supports') and not profile.supports('carrier') else 'part' }
- id: common_offset_hz
  label: Common Offset (Hz)
  category: Channel
  dtype: real
  default: '0'
  hide: ${ 'all' if hasattr(profile, 'supports') and not profile.supports('carrier') else 'part' }
- id: drift_hz_s
  label: Drift (Hz/s)
  category: Channel
  dtype: real
  default: '0'
  hide: ${ 'all' if hasattr(profile, 'supports') and not profile.supports('carrier') else 'part' }
- id: carrier_hz
  label: Carrier (Hz)
  category: Channel
  dtype: real
  default: 868e6
  hide: ${ 'all' if hasattr(profile, 'supports') and not profile.supports('carrier') else 'part' }
- id: seed
  label: Seed
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: checks
  dtype: ${ ura._check(vars()) if 'ura' in vars() else 'raw' }
  hide: all

outputs:
- domain: message
  id: sent
  optional: true
- label: out
  domain: stream
  dtype: complex
  vlen: ${ (antennas or getattr(profile, 'antennas', 1)) if layout == 'vector' else 1 }
  multiplicity: ${ 1 if layout == 'vector' else (antennas or getattr(profile, 'antennas', 1)) }

asserts:
- ${ 0 <= load <= 5000 }
- ${ durations >= 0 }
- ${ payloads == 'random' or profile.message_bits >= 72 }
- ${ 0 <= peak <= 1 }
- ${ 0 <= antennas <= 64 }
- ${ 0 <= power_spread_db <= 100 }
- ${ 0 <= offset_spread_hz <= carrier_hz / 1000 }
- ${ abs(common_offset_hz) <= carrier_hz / 1000 }
- ${ 0 <= drift_hz_s <= 1e5 }
- ${ 1e3 <= carrier_hz <= 1e12 }
- ${ -60 <= noise_ebn0_db <= 200 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.crowd_source(
        profile=${profile},
        load=${load},
        samp_rate=${samp_rate},
        durations=${durations},
        payloads="${payloads}",
        peak=${peak},
        antennas=${antennas},
        layout="${layout}",
        scene="${scene}",
        changes=${changes},
        noise_ebn0_db=${noise_ebn0_db},
        fading="${fading}",
        power_spread_db=${power_spread_db},
    % if scene == 'none' or offset_spread_hz != '1750':
        offset_spread_hz=${offset_spread_hz},
    % endif
        common_offset_hz=${common_offset_hz},
        drift_hz_s=${drift_hz_s},
        carrier_hz=${carrier_hz},
        seed=${seed},
    )
  callbacks:
  - set_load(${load})
  - set_samp_rate(${samp_rate})

documentation: |-
  Many devices in one block: Poisson arrivals, each with its own gain, delay and offsets, summed \
  without noise. It feeds a simulation, or lets one radio stand in for a crowd.

  Input:
      None.

  Output:
      out: complex samples, with ura_frame tags if the profile is synchronous.
      sent: a PDU of each payload, with its true start, amplitude and offsets.

  Parameters:
      Profile: the ID of a URA Profile block.
      Load: mean arrivals in a packet duration, or packets in a frame, up to 5,000. It may change \
  while the flowgraph runs.
      Sample Rate: 2 to 1,000 times the symbol rate for a profile with a pulse, such as radio. \
  Other profiles have one sample a symbol at any rate.
      Durations: for how many packet durations packets arrive; 0 is endless.
      Payloads: random, or numbered for a Link Meter.
      Peak Level: no device of unit gain exceeds this amplitude, and the sum is clipped at 1 and \
  counted. 0 leaves a packet's mean power at 1.
      Antennas: 1 to 64, or 0 for the profile's number.
      Antenna Layout: a port for each antenna, or one stream of vectors.
      Scene: the channel of a deployment, such as walk or street. It does not set the load. The \
  parameters below override it where they differ from their defaults.
      Changes: a dictionary of any channel fields, such as {'doppler_hz': 40, 'multipath': \
  'urban', 'linewidth_hz': 1, 'burst_share': 0.1}. It overrides all else.
      Noise Eb/N0 (dB): what the Noise block is set to. The interferers' levels are relative to \
  that noise.
      Fading: Rayleigh, Rician, or none: unit gain and a random phase.
      Power Spread (dB): the devices' powers are uniform in decibels over this range, with mean \
  1.
      Offset Spread (Hz): each carrier is uniform within this of the common offset. This and the \
  next three need a profile with a pulse.
      Common Offset (Hz): the carrier offset that all devices share.
      Drift (Hz/s): each carrier drifts this fast, up or down.
      Carrier (Hz): turns a carrier's offset into the matching clock error.
      Seed: the same seed repeats the run.

file_format: 1
