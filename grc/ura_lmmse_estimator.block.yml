id: ura_lmmse_estimator
label: LMMSE Estimator
category: '[URA]/Receive/Stages'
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
- id: settings
  label: Settings
  category: Advanced
  dtype: raw
  default: '{}'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ ura._check(vars()) }
- ${ profile.supports('pilot_detection') }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.lmmse_estimator(
        profile=${profile},
        samp_rate=${samp_rate},
        settings=${settings},
    )

documentation: |-
  Estimates the gains of all detected packets jointly, from their pilots.

  Input:
      in: complex samples with ura_detection tags.

  Output:
      out: the same samples, undelayed, with gain added to each ura_detection tag.

  Parameters:
      Profile: the ID of a URA Profile block.
      Sample Rate: at least twice the symbol rate for a profile with a pulse, such as radio. \
  Other profiles have one sample a symbol at any rate.
      Settings: a dictionary of fields of gr_ura.ReceiverSettings. With a pulse, this stage \
  looks within spread_ppm of tuning_offset_hz; only the decoder finds the common offset.

file_format: 1
