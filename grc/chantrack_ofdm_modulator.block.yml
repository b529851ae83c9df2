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

  Format:
    The ID of an OFDM Format or a Resource Grid, the same for all blocks of the
    link. On a grid, the bits fill the data cells row by row, and unknown cells
    stay empty. A format with two transmit antennas gives two outputs, and each
    needs a Prefix Insert.

file_format: 1
