id: chantrack_pattern_meter
label: Pattern Meter
category: '[Channel Tracking]/Meters'
flags: [python, show_id]

parameters:
- id: memory
  label: 'Memory in bits (0: all)'
  dtype: int
  default: '0'
  hide: part

inputs:
- label: bits
  domain: stream
  dtype: byte

asserts:
- ${ memory >= 0 }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.pattern_meter(${memory})

documentation: |
  In: the received bits of a Pattern Source, which may run on another computer.
  The meter finds its place in the pattern by itself, and again after every gap.

  Read ber(), bit_errors(), bits(), locked() and gaps() with a Function Probe or
  a Python Snippet. ber() is NaN until the pattern is found.

  Memory in bits:
    Roughly how many recent bits count, for a live display.

file_format: 1
