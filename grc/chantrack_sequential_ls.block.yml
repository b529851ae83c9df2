id: chantrack_sequential_ls
label: Sequential Least Squares
category: '[Channel Tracking]/Single Carrier'
flags: [python]

parameters:
- id: taps
  label: Taps
  dtype: int
  default: '1'
- id: noise_var
  label: Noise variance
  dtype: real
  default: '1'
  hide: part
- id: forgetting
  label: Forgetting
  dtype: real
  default: '1'

inputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ taps }
- label: y
  domain: stream
  dtype: complex

outputs:
- label: h
  domain: stream
  dtype: complex
  vlen: ${ taps }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ taps }
  optional: true

asserts:
- ${ 1 <= taps <= 4096 }
- ${ noise_var >= 0 }
- ${ 0 < forgetting <= 1 }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.sequential_ls(${taps}, ${noise_var}, ${forgetting})

documentation: |
  In: x and y of y = x . h + noise. Out: the least-squares h after each, and its
  variances. They are 0 and infinite until the observations fix every tap.

  Taps:
    The length of x and of h.
  Noise variance:
    That of the noise on y. It only scales the variances.
  Forgetting:
    Each observation multiplies the weight of the earlier ones by this. 1
    forgets nothing, and 0.99 remembers about 100.

file_format: 1
