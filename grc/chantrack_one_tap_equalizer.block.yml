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
  vlen: ${ len(getattr(fmt, 'data_carriers', 'x')) }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ len(getattr(fmt, 'data_carriers', 'x')) }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ len(getattr(fmt, 'data_carriers', 'x')) }

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ len(getattr(fmt, 'data_carriers', 'x')) }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ len(getattr(fmt, 'data_carriers', 'x')) }
  optional: true

asserts:
- ${ hasattr(fmt, 'data_carriers') }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.one_tap_equalizer(${fmt}, ${mode})

documentation: |
  In: the three outputs of the Channel Estimator. Out: the symbols, and the variance of their
  error.

  A carrier with no usable estimate gives 0 and an infinite variance.

file_format: 1
