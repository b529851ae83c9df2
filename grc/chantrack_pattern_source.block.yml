id: chantrack_pattern_source
label: Pattern Source
category: '[Channel Tracking]/Meters'
flags: [python]

parameters:
- id: count
  label: 'Bits (0: no end)'
  dtype: int
  default: '0'
  hide: ${ 'none' if count else 'part' }

outputs:
- label: bits
  domain: stream
  dtype: byte

asserts:
- ${ count >= 0 }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.pattern_source(${count})

documentation: |
  Out: the test pattern, one bit a byte, for the OFDM Modulator. A Pattern Meter
  at the far end counts its errors, and so does chantrack compare in a
  recording.

  Bits:
    How many it gives before it ends the stream.

file_format: 1
