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
- id: tuning_offset_hz
  label: Tuning Offset (Hz)
  category: Radio
  dtype: real
  default: '0'
  hide: ${ 'all' if hasattr(profile, 'supports') and not profile.supports('carrier') else 'part' }
- id: carrier_hz
  label: Carrier (Hz)
  category: Radio
  dtype: real
  default: 868e6
  hide: ${ 'all' if hasattr(profile, 'supports') and not profile.supports('carrier') else 'part' }
- id: spread_ppm
  label: Devices' Frequency Error (ppm)
  category: Radio
  dtype: real
  default: '2'
  hide: ${ 'all' if hasattr(profile, 'supports') and not profile.supports('carrier') else 'part' }
- id: settings
  label: Settings
  category: Advanced
  dtype: raw
  default: '{}'
  hide: part
- id: checks
  dtype: ${ ura._check(vars()) if 'ura' in vars() else 'raw' }
  hide: all

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ profile.supports('pilot_detection') }
- ${ 1e-9 <= false_alarms <= 100 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.pilot_correlator(
        profile=${profile},
        samp_rate=${samp_rate},
        false_alarms=${false_alarms},
        tuning_offset_hz=${tuning_offset_hz},
        carrier_hz=${carrier_hz},
        spread_ppm=${spread_ppm},
        settings=${settings},
    )
  callbacks:
  - set_samp_rate(${samp_rate})
  - set_tuning_offset_hz(${tuning_offset_hz})
  - set_carrier_hz(${carrier_hz})
  - set_spread_ppm(${spread_ppm})

documentation: |-
  Finds packets' starts and pilots by correlation, normalised by the local power.

  Input:
      in: complex samples.

  Output:
      out: the same samples, undelayed, with an ura_detection tag of start, index and metric for \
  each packet found, no later than its last sample.

  Parameters:
      Profile: the ID of a URA Profile block.
      Sample Rate: 2 to 1,000 times the symbol rate for a profile with a pulse, such as radio. \
  Other profiles have one sample a symbol at any rate.
      False Alarms: how many tags noise alone gives in a packet duration. Fewer raises the \
  threshold.
      Tuning Offset (Hz): where in the input the signal lies. Only the decoder searches for a \
  common offset. This and the next two need a profile with a pulse.
      Carrier (Hz): turns ppm into hertz.
      Devices' Frequency Error (ppm): how far from the tuning offset this stage looks, up to 25.
      Settings: a dictionary of other fields of gr_ura.ReceiverSettings.

  The sample rate, tuning offset, carrier and frequency errors may change while the flowgraph \
  runs.

file_format: 1
