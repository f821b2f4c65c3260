id: ura_ldpc_encoder
label: LDPC Encoder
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
  id: pdus

outputs:
- domain: message
  id: bits

asserts:
- ${ profile.supports('ldpc_code') }

templates:
  imports: from gnuradio import ura
  make: ura.ldpc_encoder(profile=${profile})

documentation: |-
  Splits a payload into an index and a body, and encodes the body with the 5G LDPC code. It is for \
  the spreading profiles.

  Input:
      pdus: PDUs of bytes. A short payload is padded with zeros; a long one is rejected and \
  logged.

  Output:
      bits: PDUs of scrambled code bits, one in each byte, with index in the metadata.

  Parameters:
      Profile: the ID of a URA Profile block.

file_format: 1
