id: ura_traffic_source
label: Traffic Source
category: '[URA]/Simulate'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: ura_profile_0
- id: load
  label: Load
  dtype: real
  default: '50'
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: durations
  label: Durations
  dtype: int
  default: '0'
- id: payloads
  label: Payloads
  dtype: enum
  default: random
  options: [random, numbered]
  option_labels: [Random, Numbered]
  hide: ${ 'part' if payloads == 'random' else 'none' }
- id: delay
  label: Delay (durations)
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: seed
  label: Seed
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: checks
  dtype: ${ ura._check(vars()) if 'ura' in vars() else 'raw' }
  hide: all

inputs:
- domain: message
  id: pace
  optional: true

outputs:
- domain: message
  id: pdus

asserts:
- ${ 0 <= load <= 5000 }
- ${ durations >= 0 }
- ${ payloads == 'random' or profile.message_bits >= 72 }
- ${ 0 <= delay <= 1000 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.traffic_source(
        profile=${profile},
        load=${load},
        samp_rate=${samp_rate},
        durations=${durations},
        payloads="${payloads}",
        delay=${delay},
        seed=${seed},
    )
  callbacks:
  - set_load(${load})

documentation: |-
  Payloads with Poisson start times, for the transmit blocks. It runs in real time unless pace \
  is connected.

  Input:
      pace: the position output of the block that makes the stream. The source then stays just \
  ahead of it, however fast the flowgraph runs.

  Output:
      pdus: PDUs of bytes, with start.

  Parameters:
      Profile: the ID of a URA Profile block.
      Load: mean arrivals in a packet duration, or packets in a frame, up to 5,000. It may change \
  while the flowgraph runs.
      Sample Rate: 2 to 1,000 times the symbol rate for a profile with a pulse, such as radio. \
  Other profiles have one sample a symbol at any rate.
      Durations: for how many packet durations packets arrive; 0 is endless.
      Payloads: random, or numbered for a Link Meter.
      Delay (durations): postpones every start. A live Transmitter does not wait for PDUs, so give \
  it about 10.
      Seed: the same seed repeats the run.

file_format: 1
