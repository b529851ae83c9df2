id: chantrack_channel_estimator
label: Channel Estimator
category: '[Channel Tracking]/Continuous Link'
flags: [python]

parameters:
- id: fmt
  label: Format
  dtype: raw
  default: fmt
- id: estimator
  label: Estimator
  dtype: raw
  default: '''auto'''
  options: ['''auto''', '''kalman''', '''hinf''', '''dual_kalman''', '''dual_hinf''', '''ls''', '''lms''',
    '''rls''', '''pilot_ls''', '''lmmse''', '''sta''', '''wiener''', '''thesis_dual_kalman''',
    '''thesis_dual_hinf''']
  option_labels: [Default tracker, Kalman, H-infinity, Dual Kalman, Dual H-infinity, Least squares, LMS,
    RLS, Pilot least squares, Low-rank LMMSE, Spectral-temporal averaging, 2-D Wiener,
    The thesis's dual Kalman, The thesis's dual H-infinity]
- id: observe
  label: Observe
  dtype: enum
  default: '''symbol'''
  options: ['''symbol''', '''cp''']
  option_labels: [Whole symbol, Prefix alone]
  hide: ${ 'none' if estimator in ('kalman', 'hinf', 'dual_kalman', 'dual_hinf', 'thesis_dual_kalman', 'thesis_dual_hinf', 'ls', 'lms', 'rls') else 'part' }
- id: samp_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
  hide: part
- id: taps
  label: 'Taps (0: learn)'
  category: Tuning
  dtype: int
  default: '0'
  hide: part
- id: doppler
  label: Doppler (Hz)
  category: Tuning
  dtype: raw
  default: None
  hide: ${ 'part' if estimator in ('auto', 'wiener', *('kalman', 'hinf', 'dual_kalman', 'dual_hinf', 'thesis_dual_kalman', 'thesis_dual_hinf')) else 'all'
    }
- id: noise_var
  label: Noise variance
  category: Tuning
  dtype: raw
  default: None
  hide: part
- id: tap_powers
  label: Tap powers
  category: Tuning
  dtype: raw
  default: None
  hide: ${ 'part' if estimator in ('auto', *('kalman', 'hinf', 'dual_kalman', 'dual_hinf', 'thesis_dual_kalman', 'thesis_dual_hinf')) else 'all'
    }
- id: model
  label: Model
  category: Tuning
  dtype: enum
  default: '''ar2'''
  options: ['''ar2''', '''tuned_ar2''', '''gauss_markov''', '''yule_walker''', '''truncated_ar''']
  option_labels: [The thesis's AR-2, Tuned AR-2, Gauss-Markov, Yule-Walker, Truncated AR]
  hide: ${ 'part' if doppler is not None and estimator in ('kalman', 'hinf', 'dual_kalman', 'dual_hinf', 'thesis_dual_kalman', 'thesis_dual_hinf')
    else 'all' }
- id: gamma
  label: Gamma
  category: Tuning
  dtype: real
  default: '10'
  hide: ${ 'part' if 'hinf' in str(estimator) else 'all' }
- id: lag
  label: Smoothing lag (symbols)
  category: Tuning
  dtype: int
  default: '4'
  hide: ${ 'part' if estimator in ('auto', 'wiener') else 'all' }
- id: step
  label: Step
  category: Tuning
  dtype: real
  default: '0.5'
  hide: ${ 'part' if estimator in ('lms', 'rls', 'sta') else 'all' }
- id: report_every
  label: Symbols between reports
  dtype: int
  default: '1000'
  hide: part
- id: antennas
  label: Receive antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: carriers
  domain: stream
  dtype: complex
  vlen: ${ fmt.streams * len(fmt.data_carriers) if hasattr(fmt, 'data_carriers') else getattr(fmt, 'fft_len', 1) }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ fmt.streams * len(fmt.data_carriers) if hasattr(fmt, 'data_carriers') else getattr(fmt, 'fft_len', 1) }
  optional: true
- label: variance
  domain: stream
  dtype: float
  vlen: ${ fmt.streams * len(fmt.data_carriers) if hasattr(fmt, 'data_carriers') else getattr(fmt, 'fft_len', 1) }
  optional: true
- label: taps
  domain: stream
  dtype: complex
  vlen: ${ max(taps, 1) * antennas * getattr(fmt, 'transmitters', 1) }
  optional: true
  hide: ${ taps == 0 }
- id: status
  domain: message
  optional: true

asserts:
- ${ hasattr(fmt, 'symbol_len') }
- ${ 0 <= taps <= getattr(fmt, 'symbol_len', 0) - getattr(fmt, 'fft_len', 0) + 1 }
- ${ report_every >= 0 }
- ${ samp_rate > 0 }
- ${ gamma > 0 }
- ${ 0 <= lag <= 256 }
- ${ 0 < step <= 1 }
- ${ doppler is None or doppler >= 0 }
- ${ noise_var is None or noise_var >= 0 }
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.channel_estimator(
        ${fmt},
        estimator=${estimator},
        observe=${observe} if ${estimator} in ('kalman', 'hinf', 'dual_kalman', 'dual_hinf', 'thesis_dual_kalman', 'thesis_dual_hinf', 'ls', 'lms', 'rls') else 'symbol',
        taps=${taps} or None,
        samp_rate=${samp_rate},
        doppler=${doppler},
        noise_var=${noise_var},
        tap_powers=${tap_powers},
        model='ar2' if ${doppler} is None else ${model},
        gamma=${gamma},
        lag=${lag},
        step=${step},
        report_every=${report_every},
        antennas=${antennas},
    )
  callbacks:
  - set_estimator(${estimator}, ${observe})
  - set_doppler(${doppler})
  - set_noise_var(${noise_var})
  - set_gamma(${gamma})

documentation: |
  In: samples that start at a frame's first prefix, or come from Frame Sync.
  Out: each data symbol's carriers, their channel and the variance of what
  remains, for the One-Tap Equalizer. With a Resource Grid, every symbol gives
  vectors of all its cells.

  The status port reports lock, SNR, Doppler and the AR model, and feeds the
  Link Monitor.

  Doppler, Noise variance and Gamma can be changed while the flowgraph runs. The
  estimator then starts anew with the next frame.

  Format:
    The ID of an OFDM Format or a Resource Grid, the same for all blocks of the
    link.
  Estimator:
    The default tracker needs no tuning. The others are there to compare
    against. It can be changed while the flowgraph runs. For one of your own,
    put its class in a Python Module block, say with the ID mine, and type
    mine.AlphaBeta() here.
  Observe:
    Where the filter measures the channel: on the whole symbol with soft
    decisions, or on the cyclic prefix alone, as the thesis does. It also holds
    for a filter that is chosen while the flowgraph runs.
  Taps:
    The channel lies at the whole delays from 0 to Taps - 1. With 0, the delays
    are learned. Any other number adds an output with the taps of every symbol,
    training included.
  Doppler:
    The largest Doppler shift that the estimator is told. None learns it, and
    the dual filters only start from it.
  Noise variance:
    The complex variance of a sample's noise. None learns it.
  Tap powers:
    The mean power of each tap, linear and at the scale of the input. None
    learns them.
  Model:
    The autoregressive model that a Kalman or H-infinity filter makes of the
    Doppler that it is told.
  Gamma:
    The H-infinity bound, over the mean power of a tap. A large one gives the
    Kalman filter. A small one follows the data more readily, and lets more
    noise in.
  Smoothing lag:
    The later symbols that each estimate of the default tracker or the Wiener
    filter waits for. More are more exact, and add latency.
  Step:
    The weight of the newest symbol, from 0 to 1, in LMS, RLS and
    spectral-temporal averaging.
  Sample rate:
    It turns the Doppler and the reports into hertz.
  Symbols between reports:
    How often the status port reports. With 0, only when lock is gained or lost.
  Receive antennas:
    Each has an input. With several at either end, the carriers, channel and
    variance are those after combining, and the taps are those of each pair. Two
    streams follow each other in a vector. Only the default tracker follows two
    transmit antennas.

file_format: 1
