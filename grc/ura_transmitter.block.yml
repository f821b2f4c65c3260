id: ura_transmitter
label: URA Transmitter
category: '[URA]/Transmit'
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
- id: mode
  label: Mode
  dtype: enum
  default: live
  options: [live, scheduled, burst]
  option_labels: [Live, Scheduled, Burst (UHD)]
- id: peak
  label: Peak Level
  dtype: raw
  default: None
  hide: ${ 'part' if peak is None else 'none' }
- id: spacing
  label: Spacing (durations)
  dtype: real
  default: '0'
  hide: ${ 'all' if mode == 'burst' else 'none' if spacing else 'part' }
- id: duty_cycle
  label: Duty Cycle
  dtype: real
  default: '1'
  hide: ${ 'none' if duty_cycle != 1 else 'all' if mode == 'burst' else 'part' }
- id: padding
  label: Padding (samples)
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: length_tag
  label: Length Tag
  category: Advanced
  dtype: string
  default: ''
  hide: ${ 'part' if mode == 'burst' else 'all' }
- id: checks
  dtype: ${ ura._check(vars()) if 'ura' in vars() else 'raw' }
  hide: all

inputs:
- domain: message
  id: pdus

outputs:
- label: out
  domain: stream
  dtype: complex
- domain: message
  id: position
  optional: true

asserts:
- ${ peak is None or 0 <= peak <= 1 }
- ${ 0 <= spacing <= 1000000 }
- ${ 1e-6 <= duty_cycle <= 1 }
- ${ duty_cycle == 1 or mode != 'burst' }
- ${ 0 <= padding <= 1e8 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.transmitter(
        profile=${profile},
        samp_rate=${samp_rate},
        mode="${mode}",
        peak=${peak},
        spacing=${spacing},
        padding=${padding},
        length_tag=${length_tag},
        duty_cycle=${duty_cycle},
    )
  callbacks:
  - set_samp_rate(${samp_rate})

documentation: |-
  Turns payloads into a stream in which overlapping packets add up. It is the encoder, the \
  mapper, Pilot Insertion and the Packet Mixer in one, for any profile.

  Input:
      pdus: PDUs of bytes. A short payload is padded with zeros; a long one is rejected and \
  logged. The metadata may give start, the packet's first sample; otherwise it waits \
  its turn.

  Output:
      out: complex samples, with ura_frame tags if the profile is synchronous.
      position: how far the stream has come. Connect it to a Traffic Source's pace.

  Parameters:
      Profile: the ID of a URA Profile block.
      Sample Rate: 2 to 1,000 times the symbol rate for a profile with a pulse, such as radio. \
  Other profiles have one sample a symbol at any rate.
      Mode: Live fills idle time with zeros, and a radio or a Throttle sets the pace. Scheduled \
  advances only as far as the latest start, and repeats exactly. Burst sends each packet \
  by itself, tagged tx_sob and tx_eob, and tx_time if its PDU has one. All end after the \
  last packet once the PDU source has ended.
      Peak Level: no packet alone exceeds this, and sums are clipped at 1 and counted. 0 leaves \
  a packet's mean power at 1. None is 0.7 for a profile with a pulse, else 0.
      Spacing (durations): the least time between the starts of packets that have no start. \
  Even at 0 they do not overlap.
      Duty Cycle: the largest share of any hour that packets without a start may fill, such as \
  0.01 for a radio. They wait, and the block says so. 1 sets no limit, and Burst mode needs 1.
      Padding (samples): zeros after the last packet, for a filter or a radio that holds samples \
  back.
      Length Tag: the key of a tag that gives each burst's length, if one is wanted.

file_format: 1
