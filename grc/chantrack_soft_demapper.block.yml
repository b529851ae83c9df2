id: chantrack_soft_demapper
label: Soft Demapper
category: '[Channel Tracking]/Continuous Link'
flags: [python]

parameters:
- id: fmt
  label: Format
  dtype: raw
  default: fmt
- id: mode
  label: Equalizer
  dtype: enum
  default: '''zf'''
  options: ['''zf''', '''mmse''']
  option_labels: [Zero-forcing, MMSE]

inputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ fmt.streams * len(fmt.data_carriers) if hasattr(fmt, 'data_carriers') else getattr(fmt, 'fft_len', 1) }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ fmt.streams * len(fmt.data_carriers) if hasattr(fmt, 'data_carriers') else getattr(fmt, 'fft_len', 1) }
  optional: true

outputs:
- label: bits
  domain: stream
  dtype: byte
- label: llr
  domain: stream
  dtype: float
  optional: true

asserts:
- ${ hasattr(fmt, 'symbol_len') }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.soft_demapper(${fmt}, ${mode})

documentation: |
  In: symbols and their variances. Out: bits, one a byte, and log-likelihood
  ratios, which are positive for a 1 as the FEC decoders take them.

  Format:
    The ID of an OFDM Format or a Resource Grid, the same for all blocks of the
    link. With a grid, each row gives the bits of its data cells, and
    frame_start marks row 0. With two streams, a vector holds the first stream's
    carriers and then the second's.
  Equalizer:
    The Mode of the One-Tap Equalizer before it.

file_format: 1
