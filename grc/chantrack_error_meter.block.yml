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
  make: chantrack.error_meter(${taps}, ${skip_bits}, ${skip_vectors}, ${memory})

documentation: |
  In: the bits sent and received and, with Taps, the true and the estimated channel.

  Read ber(), bit_errors(), bits() and channel_error() with a Function Probe or a Python Snippet.

file_format: 1
