id: ura_noise
label: Noise by Eb/N0
category: '[URA]/Simulate'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: ura_profile_0
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: real
  default: '12'
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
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
- label: in
  domain: stream
  dtype: complex
  vlen: ${ (antennas or getattr(profile, 'antennas', 1)) if layout == 'vector' else 1 }
  multiplicity: ${ 1 if layout == 'vector' else (antennas or getattr(profile, 'antennas', 1)) }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ (antennas or getattr(profile, 'antennas', 1)) if layout == 'vector' else 1 }
  multiplicity: ${ 1 if layout == 'vector' else (antennas or getattr(profile, 'antennas', 1)) }

asserts:
- ${ -60 <= ebn0_db <= 200 }
- ${ 0 <= antennas <= 64 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.noise(
        profile=${profile},
        ebn0_db=${ebn0_db},
        samp_rate=${samp_rate},
        antennas=${antennas},
        layout="${layout}",
        seed=${seed},
    )
  callbacks:
  - set_ebn0_db(${ebn0_db})
  - set_samp_rate(${samp_rate})

documentation: |-
  Adds white Gaussian noise that never repeats.

  Input:
      in: packets of mean power 1, or from a URA source with a peak level.

  Output:
      out: the same with noise.

  Parameters:
      Profile: the ID of a URA Profile block.
      Eb/N0 (dB): that of a packet of unit gain, at each antenna. It may change while the \
  flowgraph runs.
      Sample Rate: 2 to 1,000 times the symbol rate for a profile with a pulse, such as radio. \
  Other profiles have one sample a symbol at any rate.
      Antennas: 1 to 64, or 0 for the profile's number.
      Antenna Layout: a port for each antenna, or one stream of vectors.
      Seed: the same seed repeats the run.

file_format: 1
