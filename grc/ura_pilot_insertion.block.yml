id: ura_pilot_insertion
label: Pilot Insertion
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
  id: symbols

outputs:
- domain: message
  id: packets

templates:
  imports: from gnuradio import ura
  make: ura.pilot_insertion(profile=${profile})

documentation: |-
  Adds the pilot of the packet's index. Packets of a scheme without pilots pass unchanged.

  Input:
      symbols: PDUs of one packet's complex symbols, without the pilot, with index in the \
  metadata.

  Output:
      packets: PDUs of one whole packet's symbols.

  Parameters:
      Profile: the ID of a URA Profile block.

file_format: 1
