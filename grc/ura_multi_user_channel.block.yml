id: ura_multi_user_channel
label: Multi-User Channel
category: '[URA]/Simulate'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: ura_profile_0
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: mode
  label: Mode
  dtype: enum
  default: scheduled
  options: [scheduled, live]
  option_labels: [Scheduled, Live]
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
- id: padding
  label: Padding (samples)
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: seed
  label: Seed
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: checks
  dtype: ${ ura._check(vars()) if 'ura' in vars() else 'raw' }
  hide: all

inputs:
- domain: message
  id: packets

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ (antennas or getattr(profile, 'antennas', 1)) if layout == 'vector' else 1 }
  multiplicity: ${ 1 if layout == 'vector' else (antennas or getattr(profile, 'antennas', 1)) }
- domain: message
  id: position
  optional: true

asserts:
- ${ 0 <= antennas <= 64 }
- ${ 0 <= power_spread_db <= 100 }
- ${ 0 <= offset_spread_hz <= carrier_hz / 1000 }
- ${ abs(common_offset_hz) <= carrier_hz / 1000 }
- ${ 0 <= drift_hz_s <= 1e5 }
- ${ 1e3 <= carrier_hz <= 1e12 }
- ${ 0 <= padding <= 1e8 }
- ${ -60 <= noise_ebn0_db <= 200 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.multi_user_channel(
        profile=${profile},
        samp_rate=${samp_rate},
        mode="${mode}",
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
        padding=${padding},
        seed=${seed},
    )
  callbacks:
  - set_samp_rate(${samp_rate})

documentation: |-
  Gives each packet its own start, fade and offsets, and sums them into a stream. It adds no \
  noise.

  Input:
      packets: PDUs of one packet's complex symbols. The metadata may give start, the packet's \
  first sample; otherwise it starts at once.

  Output:
      out: complex samples, with ura_frame tags if the profile is synchronous.
      position: how far the stream has come. Connect it to a Traffic Source's pace.

  Parameters:
      Profile: the ID of a URA Profile block.
      Sample Rate: 2 to 1,000 times the symbol rate for a profile with a pulse, such as radio. \
  Other profiles have one sample a symbol at any rate.
      Mode: Scheduled advances only as far as the latest start, and repeats exactly. Live fills \
  idle time with zeros and needs a Throttle.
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
      Padding (samples): zeros after the last packet, for a filter or a radio that holds samples \
  back.
      Seed: the same seed repeats the run.

file_format: 1
