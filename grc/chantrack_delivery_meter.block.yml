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
  make: chantrack.delivery_meter(${window}, ${length_tag_key})

documentation: |
  In: the tagged bursts that were sent, and the tagged bytes that a receiver made of them.

  Read share(), sent() and delivered() with a Function Probe or a Python Snippet.

file_format: 1
