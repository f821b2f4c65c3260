id: ura_link_meter
label: Link Meter
category: '[URA]/Measure'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: ura_profile_0
- id: expected
  label: Expected
  dtype: int
  default: '0'
- id: print_summary
  label: Print Summary
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: checks
  dtype: ${ ura._check(vars()) if 'ura' in vars() else 'raw' }
  hide: all

inputs:
- domain: message
  id: pdus

outputs:
- domain: message
  id: report
  optional: true

asserts:
- ${ profile.message_bits >= 72 }
- ${ expected >= 0 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.link_meter(
        profile=${profile},
        expected=${expected},
        print_summary=${print_summary},
    )

documentation: |-
  Measures a link with no side channel, from the numbered payloads of a Link Source, Traffic \
  Source or Crowd Source.

  Input:
      pdus: the receiver's pdus.

  Output:
      report: a dictionary of sent, received, lost, false, repeated, loss, loss_low, loss_high, \
  senders, silent_s and sent_is_known.

  Parameters:
      Profile: the ID of a URA Profile block.
      Expected: how many packets were sent. Leave it at 0 for a Link Source with a Count of 1 to \
  32,767, which announces that. If neither gives the number, losses before the first packet \
  received and after the last are not counted.
      Print Summary: prints one line when the flowgraph ends.

file_format: 1
