id: ura_pupe_meter
label: PUPE Meter
category: '[URA]/Measure'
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
- id: window
  label: Window (packets)
  dtype: int
  default: '1000'
  hide: part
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
  id: sent
- domain: message
  id: decoded
- domain: message
  id: stats
  optional: true

outputs:
- domain: message
  id: report
  optional: true

asserts:
- ${ 1 <= window <= 1e6 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.pupe_meter(
        profile=${profile},
        samp_rate=${samp_rate},
        window=${window},
        print_summary=${print_summary},
    )

documentation: |-
  Pairs decoded payloads with sent ones. PUPE, the per-user probability of error, is lost over \
  sent; false packets are counted apart. It remembers the last 200,000 lost packets, in up to \
  100 MB, and takes a loss back if the packet arrives after all.

  Input:
      sent: the payload PDUs of one or more sources.
      decoded: the receiver's pdus.
      stats: the receiver's stats. With them, losses are known sooner, and packets that the end of \
  the stream cut short are left out.

  Output:
      report: a dictionary of sent, decoded, lost, false, pupe, pupe_low, pupe_high and \
  recent_pupe.

  Parameters:
      Profile: the ID of a URA Profile block.
      Sample Rate: 2 to 1,000 times the symbol rate for a profile with a pulse, such as radio. \
  Other profiles have one sample a symbol at any rate.
      Window (packets): how many packets recent_pupe covers.
      Print Summary: prints one line when the flowgraph ends.

file_format: 1
