id: ura_spreader
label: Spreader
category: '[URA]/Transmit/Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: ura_profile_0
- id: checks
  dtype: ${ ura._check(vars()) if 'ura' in vars() else 'raw' }
  hide: all

inputs:
- domain: message
  id: bits

outputs:
- domain: message
  id: symbols

asserts:
- ${ profile.supports('signatures') }

templates:
  imports: from gnuradio import ura
  make: ura.spreader(profile=${profile})

documentation: |-
  Spreads each code bit by the signature of the packet's index. It is for the spreading profiles.

  Input:
      bits: PDUs of scrambled code bits, one in each byte, with index in the metadata.

  Output:
      symbols: PDUs of one whole packet's chips.

  Parameters:
      Profile: the ID of a URA Profile block.

file_format: 1
