id: ura_live_view
label: URA Live View
category: '[URA]/Measure'
flags: [python, need_qt_gui]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: ura_profile_0
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: span
  label: Span (durations)
  dtype: int
  default: '20'
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part
- id: checks
  dtype: ${ ura._check(vars()) if 'ura' in vars() else 'raw' }
  hide: all

inputs:
- domain: message
  id: report
  optional: true
- domain: message
  id: timeline

asserts:
- ${ 10 <= span <= 200 }

templates:
  imports: from gnuradio import ura
  make: |-
    ura.live_view(
        profile=${profile},
        samp_rate=${samp_rate},
        span=${span},
    )
    ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
  Shows a receiver at work: the signal's power before and after cancellation, overlapping \
  packets turning from detected to decoded, the throughput and the losses. It needs Generate \
  Options set to QT GUI. A Throttle of about 15,000 samples a second slows the fading profile \
  enough to follow it.

  The throughput and the power cancelled are means over the last six packet durations, in the \
  signal's own time. Powers are in decibels over a sample of amplitude 1. Synchronous profiles \
  show decoded packets only. The view keeps up to 20,000 bars.

  Input:
      report: a PUPE Meter's or a Link Meter's report. Without one, the view shows the share of \
  the detected packets that did not decode.
      timeline: the receiver's timeline.

  Output:
      None.

  Parameters:
      Profile: the ID of a URA Profile block.
      Sample Rate: the receiver's. It turns packet durations into seconds.
      Span (durations): how much time is on show, from 10 to 200 packet durations.
      GUI Hint: where in the window the view goes: row, column, row span, column span.

file_format: 1
