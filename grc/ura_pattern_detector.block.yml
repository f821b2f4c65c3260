id: ura_pattern_detector
label: Pattern Detector
category: '[URA]/Receive/Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: ura_profile_0
- id: false_alarms
  label: False Alarms
  dtype: real
  default: '1'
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
- ${ profile.supports('pattern_detection') }
- ${ 1e-9 <= false_alarms <= 100 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.pattern_detector(
        profile=${profile},
        false_alarms=${false_alarms},
    )

documentation: |-
  Finds packets' starts and patterns from the energy on each pattern. It is for the gaussian \
  profiles.

  Input:
      in: complex samples.

  Output:
      out: the same samples, undelayed, with an ura_detection tag of start, index and metric for \
  each packet found, up to a quarter of a packet duration after its end.

  Parameters:
      Profile: the ID of a URA Profile block.
      False Alarms: how many tags noise alone gives in a packet duration. Fewer raises the \
  threshold.

file_format: 1
