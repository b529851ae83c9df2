id: chantrack_error_meter
label: Error Meter
category: '[Channel Tracking]/Meters'
flags: [python, show_id]

parameters:
- id: taps
  label: 'Taps (0: bits only)'
  dtype: int
  default: '0'
- id: skip_bits
  label: Skip bits
  dtype: int
  default: '0'
  hide: part
- id: skip_vectors
  label: Skip vectors
  dtype: int
  default: '0'
  hide: ${ 'part' if taps else 'all' }
- id: memory
  label: 'Memory in bits (0: all)'
  dtype: int
  default: '0'
  hide: part
- id: show
  label: Show in the window
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: title
  label: Title
  dtype: string
  default: '""'
  hide: ${ 'none' if show else 'all' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: ${ 'part' if show else 'all' }

inputs:
- label: sent
  domain: stream
  dtype: byte
- label: received
  domain: stream
  dtype: byte
- label: 'true'
  domain: stream
  dtype: complex
  vlen: ${ max(taps, 1) }
  hide: ${ taps == 0 }
- label: estimate
  domain: stream
  dtype: complex
  vlen: ${ max(taps, 1) }
  hide: ${ taps == 0 }

asserts:
- ${ min(taps, skip_bits, skip_vectors, memory) >= 0 }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.error_meter(${taps}, ${skip_bits}, ${skip_vectors}, ${memory})
    % if str(show) == 'True':
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget(${title})
    ${gui_hint() % win}
    % endif

documentation: |
  Measures the bit error rate, and the error of a channel estimate. In: the bits
  sent and received and, with Taps, the true and the estimated channel.

  Read ber(), bit_errors(), bits() and nmse_db() with a Function Probe or a
  Python Snippet. The last is the channel NMSE: the power of the estimate's
  error over that of the true channel, in dB. channel_error() is the mean
  squared error of one tap. The channel_error of a sweep is that of the whole
  channel, and so Taps times as much.

  Taps:
    The length of the two channel vectors. With 0, it has only the inputs for
    bits.
  Skip bits, Skip vectors:
    How many of each to ignore at the start, while an estimator settles.
  Memory in bits:
    Roughly how many recent bits count, for a live display. The channel's error
    is then taken over a 64th as many tap values.
  Show in the window:
    In a QT GUI flowgraph, shows the bit error rate, with a bar from 1e-6 to 1.
    With Taps, it plots the first 8, true and estimated.
  Title:
    Stands above the bar.
  GUI Hint:
    Its place in the window, as row, column, row span, column span. Empty puts
    it below the rest.

file_format: 1
