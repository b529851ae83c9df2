id: chantrack_gain_tracker
label: Gain Tracker
category: '[Channel Tracking]/Single Carrier'
flags: [python]

parameters:
- id: paths
  label: Paths
  dtype: int
  default: '1'
- id: estimator
  label: Estimator
  dtype: enum
  default: '''kalman'''
  options: ['''kalman''', '''hinf''', '''dual_kalman''', '''dual_hinf''', '''thesis_dual_kalman''',
    '''thesis_dual_hinf''']
  option_labels: [Kalman, H-infinity, Dual Kalman, Dual H-infinity, The thesis's dual Kalman,
    The thesis's dual H-infinity]
- id: ar
  label: AR model
  dtype: raw
  default: None
- id: order
  label: Order
  dtype: int
  default: '2'
  hide: ${ 'part' if ar is None else 'all' }
- id: drive_var
  label: Drive variance
  dtype: raw
  default: None
  hide: part
- id: noise_var
  label: Noise variance
  dtype: raw
  default: None
  hide: part
- id: horizon
  label: Steps ahead
  dtype: int
  default: '1'
  hide: part
- id: gamma
  label: Gamma
  dtype: real
  default: '10'
  hide: ${ 'part' if 'hinf' in estimator else 'all' }

inputs:
- label: noisy
  domain: stream
  dtype: complex
  vlen: ${ paths }

outputs:
- label: filtered
  domain: stream
  dtype: complex
  vlen: ${ paths }
- label: predicted
  domain: stream
  dtype: complex
  vlen: ${ paths }
  optional: true

asserts:
- ${ paths >= 1 }
- ${ 1 <= order <= 32 }
- ${ horizon >= 1 }
- ${ gamma > 0 }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.gain_tracker(
        ${paths},
        ${estimator},
        ar=${ar},
        order=${order},
        drive_var=${drive_var},
        noise_var=${noise_var},
        horizon=${horizon},
        gamma=${gamma},
    )

documentation: |
  In: noisy measurements of fading gains, with NaN for a missing one. Out: the
  filtered and the predicted gains. Whatever is left at None is learned.

  Paths:
    The gains in each vector.
  Estimator:
    Kalman and H-infinity keep a model that they are told. The dual filters only
    start from it. They learn by likelihood, and the thesis's own by regression.
  AR model:
    The coefficients a of h[n] = a[0] h[n-1] + a[1] h[n-2] + ... + w[n]: one
    list, or one for each path. chantrack.models makes them of a Doppler.
  Order:
    The number of coefficients to learn, if no model is given.
  Drive variance:
    That of w: one value, one for each path, or a covariance matrix.
  Noise variance:
    That of a measurement's error.
  Steps ahead:
    How far the second output predicts.
  Gamma:
    The H-infinity bound, over the signal's power. A large one gives the Kalman
    filter.

file_format: 1
