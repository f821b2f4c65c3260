id: ura_link_source
label: Link Source
category: '[URA]/Measure'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: ura_profile_0
- id: interval_s
  label: Interval (s)
  dtype: real
  default: '1'
- id: count
  label: Count
  dtype: int
  default: '0'
- id: checks
  dtype: ${ ura._check(vars()) if 'ura' in vars() else 'raw' }
  hide: all

outputs:
- domain: message
  id: pdus

asserts:
- ${ profile.message_bits >= 72 }
- ${ 1e-4 <= interval_s <= 86400 }
- ${ count >= 0 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.link_source(
        profile=${profile},
        interval_s=${interval_s},
        count=${count},
    )

documentation: |-
  Numbered payloads that check themselves, for a Link Meter on another machine.

  Input:
      None.

  Output:
      pdus: PDUs of bytes.

  Parameters:
      Profile: the ID of a URA Profile block.
      Interval (s): the time from one packet to the next.
      Count: how many to send; 0 is endless.

file_format: 1
