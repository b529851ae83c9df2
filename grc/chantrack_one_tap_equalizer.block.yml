id: chantrack_one_tap_equalizer
label: One-Tap Equalizer
category: '[Channel Tracking]/Continuous Link'
flags: [python]

parameters:
- id: fmt
  label: Format
  dtype: raw
  default: fmt
- id: mode
  label: Mode
  dtype: enum
  default: '''zf'''
  options: ['''zf''', '''mmse''']
  option_labels: [Zero-forcing, MMSE]

inputs:
- label: carriers
  domain: stream
  dtype: complex
  vlen: ${ fmt.streams * len(fmt.data_carriers) if hasattr(fmt, 'data_carriers') else getattr(fmt, 'fft_len', 1) }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ fmt.streams * len(fmt.data_carriers) if hasattr(fmt, 'data_carriers') else getattr(fmt, 'fft_len', 1) }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ fmt.streams * len(fmt.data_carriers) if hasattr(fmt, 'data_carriers') else getattr(fmt, 'fft_len', 1) }

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ fmt.streams * len(fmt.data_carriers) if hasattr(fmt, 'data_carriers') else getattr(fmt, 'fft_len', 1) }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ fmt.streams * len(fmt.data_carriers) if hasattr(fmt, 'data_carriers') else getattr(fmt, 'fft_len', 1) }
  optional: true

asserts:
- ${ hasattr(fmt, 'symbol_len') }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.one_tap_equalizer(${fmt}, ${mode})

documentation: |
  In: the three outputs of the Channel Estimator. Out: the symbols, and the
  variance of their error. A carrier with no usable estimate gives 0 and an
  infinite variance.

  Format:
    The ID of an OFDM Format or a Resource Grid, the same for all blocks of the
    link. With a grid, the vectors hold all cells of a row. With two streams,
    they hold the first stream's carriers and then the second's.
  Mode:
    Zero-forcing divides each carrier by its channel. MMSE also shrinks the
    noisy ones towards 0.

file_format: 1
