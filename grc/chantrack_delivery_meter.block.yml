id: chantrack_delivery_meter
label: Delivery Meter
category: '[Channel Tracking]/Meters'
flags: [python, show_id]

parameters:
- id: window
  label: 'Window (0: all packets)'
  dtype: int
  default: '0'
- id: length_tag_key
  label: Length tag key
  dtype: string
  default: packet_length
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
  dtype: complex
- label: received
  domain: stream
  dtype: byte

asserts:
- ${ window >= 0 }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.delivery_meter(${window}, ${length_tag_key})
    % if str(show) == 'True':
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget(${title})
    ${gui_hint() % win}
    % endif

documentation: |
  Measures the share of packets that arrive. In: the tagged bursts that were
  sent, and the tagged bytes that a receiver made of them.

  Read share(), sent() and delivered() with a Function Probe or a Python
  Snippet.

  Window:
    How many of the latest packets count, for a live display.
  Length tag key:
    The tag that opens a packet, on both inputs.
  Show in the window:
    In a QT GUI flowgraph, shows the share as a figure and a bar.
  Title:
    Stands above the bar.
  GUI Hint:
    Its place in the window, as row, column, row span, column span. Empty puts
    it below the rest.

file_format: 1
