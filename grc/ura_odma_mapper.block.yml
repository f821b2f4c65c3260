id: ura_odma_mapper
label: ODMA Mapper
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
- ${ profile.supports('odma_pattern') }

templates:
  imports: from gnuradio import ura
  make: ura.odma_mapper(profile=${profile})

documentation: |-
  Modulates code bits and places them on the sparse on-off pattern of the packet's index.

  Input:
      bits: PDUs of scrambled code bits, one in each byte, with index in the metadata.

  Output:
      symbols: PDUs of one packet's complex symbols, without the pilot, with index in the \
  metadata.

  Parameters:
      Profile: the ID of a URA Profile block.

file_format: 1
