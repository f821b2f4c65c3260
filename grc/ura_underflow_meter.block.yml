id: ura_underflow_meter
label: Underflow Meter
category: '[URA]/Measure'
flags: [python]

parameters:
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate

inputs:
- domain: stream
  dtype: complex

asserts:
- ${ 1 <= samp_rate <= 1e11 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.underflow_meter(
        samp_rate=${samp_rate},
    )

documentation: |-
  Warns when the samples for a radio come too late by the computer's clock. The radio then sends \
  zeros, which cut a packet apart, and most drivers do not say so.

  Input:
      in: the continuous stream that also goes to the radio's sink.

  Output:
      None. It logs each underflow.

  Parameters:
      Sample Rate: the radio's. It is fixed once the flowgraph runs.

file_format: 1
