id: chantrack_ofdm_modulator
label: OFDM Modulator
category: '[Channel Tracking]/Continuous Link'
flags: [python]

parameters:
- id: fmt
  label: Format or grid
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
  multiplicity: ${ getattr(fmt, 'transmitters', 1) }
  vlen: ${ getattr(fmt, 'fft_len', 1) }

asserts:
- ${ hasattr(fmt, 'symbol_len') }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.ofdm_modulator(${fmt})

documentation: |
  In: bits, one a byte. Out: OFDM symbols without a prefix, training included.

  Each frame is tagged frame_start.

  With a Resource Grid, the bits fill the data cells row by row, and unknown cells stay empty.

  A format with two transmit antennas gives two outputs. Each needs a Prefix Insert.

file_format: 1
