id: ura_pilot_correlator
label: Pilot/Timing Correlator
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
- id: false_alarms
  label: False Alarms
  dtype: real
  default: '1'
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
- ${ 1e-9 <= false_alarms <= 100 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.pilot_correlator(
        profile=${profile},
        samp_rate=${samp_rate},
        false_alarms=${false_alarms},
        settings=${settings},
    )

documentation: |-
  Finds packets' starts and pilots by correlation, normalised by the local power.

  Input:
      in: complex samples.

  Output:
      out: the same samples, undelayed, with an ura_detection tag of start, index and metric for \
  each packet found, no later than its last sample.

  Parameters:
      Profile: the ID of a URA Profile block.
      Sample Rate: at least twice the symbol rate for a profile with a pulse, such as radio. \
  Other profiles have one sample a symbol at any rate.
      False Alarms: how many tags noise alone gives in a packet duration. Fewer raises the \
  threshold.
      Settings: a dictionary of fields of gr_ura.ReceiverSettings. With a pulse, this stage \
  looks within spread_ppm of tuning_offset_hz; only the decoder finds the common offset.

file_format: 1
