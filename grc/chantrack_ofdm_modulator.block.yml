id: chantrack_ofdm_modulator
label: OFDM Modulator
category: '[Channel Tracking]/Continuous Link'
flags: [python]

parameters:
- id: fmt
  label: Format
  dtype: raw
  default: fmt

inputs:
- label: bits
  domain: stream
  dtype: byte

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ getattr(fmt, 'fft_len', 1) }

asserts:
- ${ hasattr(fmt, 'data_carriers') }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.ofdm_modulator(${fmt})

documentation: |
  In: bits, one a byte. Out: OFDM symbols without a prefix, training included.

  Each frame is tagged frame_start.

file_format: 1
