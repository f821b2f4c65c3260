id: ura_sic_decoder
label: Sliding-Window SIC Decoder
category: '[URA]/Receive/Stages'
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
- id: redetect
  label: Redetect
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: refine_gains
  label: Refine Gains
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'all' if hasattr(profile, 'supports') and not profile.supports('pilot_detection') else 'none' }
- id: live
  label: Live
  dtype: raw
  default: None
  options: [None, 'False', 'True']
  option_labels: [Automatic, 'No', 'Yes']
- id: residual
  label: Residual Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '0'
  hide: ${ 'none' if antennas else 'part' }
- id: layout
  label: Antenna Layout
  dtype: enum
  default: ports
  options: [ports, vector]
  option_labels: [Ports, Vector]
  hide: ${ 'part' if (antennas or getattr(profile, 'antennas', 1)) != 1 else 'all' }
- id: tuning_offset_hz
  label: Tuning Offset (Hz)
  category: Radio
  dtype: real
  default: '0'
  hide: ${ 'all' if hasattr(profile, 'supports') and not profile.supports('carrier') else 'part' }
- id: carrier_hz
  label: Carrier (Hz)
  category: Radio
  dtype: real
  default: 868e6
  hide: ${ 'all' if hasattr(profile, 'supports') and not profile.supports('carrier') else 'part' }
- id: ppm
  label: Own Frequency Error (ppm)
  category: Radio
  dtype: raw
  default: None
  hide: ${ 'all' if hasattr(profile, 'supports') and not profile.supports('carrier') else 'part' }
- id: spread_ppm
  label: Devices' Frequency Error (ppm)
  category: Radio
  dtype: real
  default: '2'
  hide: ${ 'all' if hasattr(profile, 'supports') and not profile.supports('carrier') else 'part' }
- id: algorithm
  label: Algorithm
  category: Decoder
  dtype: enum
  default: default
  options: [default, paper]
  option_labels: [Default, Paper]
  hide: ${ 'part' if algorithm == 'default' else 'none' }
- id: threads
  label: Threads
  category: Decoder
  dtype: int
  default: '1'
  hide: part
- id: backlog_s
  label: Backlog (s)
  category: Decoder
  dtype: real
  default: '2'
  hide: ${ 'all' if live is False else 'part' }
- id: settings
  label: More Settings
  category: Decoder
  dtype: raw
  default: '{}'
  hide: part
- id: checks
  dtype: ${ ura._check(vars()) if 'ura' in vars() else 'raw' }
  hide: all

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ (antennas or getattr(profile, 'antennas', 1)) if layout == 'vector' else 1 }
  multiplicity: ${ 1 if layout == 'vector' else (antennas or getattr(profile, 'antennas', 1)) }

outputs:
- label: residual
  domain: stream
  dtype: complex
  vlen: ${ (antennas or getattr(profile, 'antennas', 1)) if layout == 'vector' else 1 }
  multiplicity: ${ 1 if layout == 'vector' else (antennas or getattr(profile, 'antennas', 1)) }
  hide: ${ not residual }
- domain: message
  id: pdus
  optional: true
- domain: message
  id: stats
  optional: true
- domain: message
  id: timeline
  optional: true

asserts:
- ${ not profile.synchronous }
- ${ live in (None, False, True) }
- ${ 0 <= antennas <= 64 }
- ${ 1 <= threads <= 64 }
- ${ 0.01 <= backlog_s <= 60 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.sic_decoder(
        profile=${profile},
        samp_rate=${samp_rate},
        redetect=${redetect},
        refine_gains=${refine_gains},
        live=${live},
        residual=${residual},
        antennas=${antennas},
        layout="${layout}",
        tuning_offset_hz=${tuning_offset_hz},
        carrier_hz=${carrier_hz},
        ppm=${ppm},
        spread_ppm=${spread_ppm},
        algorithm="${algorithm}",
        threads=${threads},
        backlog_s=${backlog_s},
        settings=${settings},
    )
    self.${id}.deliver_before_stop(self)
  callbacks:
  - set_samp_rate(${samp_rate})
  - set_tuning_offset_hz(${tuning_offset_hz})
  - set_carrier_hz(${carrier_hz})
  - set_ppm(${ppm})
  - set_spread_ppm(${spread_ppm})

documentation: |-
  Decodes and cancels packets, starting from the stream's ura_detection tags.

  Input:
      in: complex samples with ura_detection tags: dictionaries of start, index and optionally \
  metric, gain and offset_hz.

  Output:
      pdus: one PDU of bytes for each packet, with start, ebn0_db, index, amplitude, phase_rad and \
  time_s. A profile with a pulse adds offset_hz and clock_ppm, the default algorithm adds \
  error_probability, and a live receiver adds utc_s.
      stats: a dictionary of running totals, once a packet duration.
      timeline: what the Live View shows, which is the packets detected and those just decoded, \
  and the power before and after cancellation, once a packet duration.
      residual: what is left after cancellation, delayed by about seven packet durations (one if \
  synchronous). With a pulse it has two samples a symbol.

  Parameters:
      Profile: the ID of a URA Profile block.
      Sample Rate: 2 to 1,000 times the symbol rate for a profile with a pulse, such as radio. \
  Other profiles have one sample a symbol at any rate.
      Redetect: also search what cancellation uncovers, as the URA Receiver does. Off, only \
  tagged packets are decoded.
      Refine Gains: improve each tag's gain from the pilot and the data. Off, a packet is \
  demodulated with its tag's gain, which judges the estimator before this block.
      Live: a live receiver never makes its source wait. If it falls behind, it gives up weak \
  packets and then drops samples. It also checks times against the computer's clock. Automatic is \
  live behind a radio, and not behind a file or a simulation.
      Residual Output: adds the output.
      Antennas: 1 to 64, or 0 for the profile's number.
      Antenna Layout: a port for each antenna, or one stream of vectors.
      Tuning Offset (Hz): where in the input the signal is meant to lie. This and the next three \
  need a profile with a pulse.
      Carrier (Hz): turns ppm into hertz.
      Own Frequency Error (ppm): this radio's largest frequency error. None searches 100 kHz each \
  way.
      Devices' Frequency Error (ppm): the devices' largest frequency error, up to 25. On the radio \
  presets only the paper receiver needs it: the default hears any within 45 ppm.
      Algorithm: the default receiver, or the one as published.
      Threads: how many threads the receiver may use.
      Backlog (s): how far a live receiver may fall behind.
      More Settings: a dictionary of other fields of gr_ura.ReceiverSettings, such as \
  {'list_size': 8, 'max_delay': 3}.

  The sample rate, tuning offset, carrier and frequency errors may change while the flowgraph \
  runs. Packets on the air at that moment are lost. The other parameters are fixed.

file_format: 1
