id: chantrack_cell_tracker
label: Cell Tracker
category: '[Channel Tracking]/Continuous Link'
flags: [python]

parameters:
- id: grid
  label: Grid
  dtype: raw
  default: grid
- id: estimator
  label: Estimator
  dtype: enum
  default: '''auto'''
  options: ['''auto''', '''pilot_ls''', '''wiener''']
  option_labels: [Default tracker, Pilot least squares, 2-D Wiener]
- id: lag
  label: Smoothing lag (symbols)
  dtype: int
  default: '4'
- id: frame_key
  label: Tag on row 0
  dtype: string
  default: frame_start
  hide: part
- id: samp_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
  hide: part
- id: doppler
  label: Doppler (Hz)
  category: Tuning
  dtype: raw
  default: None
  hide: ${ 'part' if 'pilot_ls' not in estimator else 'all' }
- id: noise_var
  label: Noise variance
  category: Tuning
  dtype: raw
  default: None
  hide: part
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
- label: cells
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
  vlen: ${ getattr(grid, 'fft_len', 1) }

outputs:
- label: carriers
  domain: stream
  dtype: complex
  vlen: ${ getattr(grid, 'fft_len', 1) }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ getattr(grid, 'fft_len', 1) }
  optional: true
- label: variance
  domain: stream
  dtype: float
  vlen: ${ getattr(grid, 'fft_len', 1) }
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ hasattr(grid, 'symbol_len') }
- ${ 0 <= lag <= 256 }
- ${ samp_rate > 0 }
- ${ report_every >= 0 }
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.cell_tracker(
        ${grid},
        ${estimator},
        frame_key=${frame_key},
        report_every=${report_every},
        lag=${lag},
        doppler=${doppler},
        noise_var=${noise_var},
        samp_rate=${samp_rate},
        antennas=${antennas},
    )

documentation: |
  The Channel Estimator for a receiver that takes its own FFT. In: vectors of
  all carriers, with DC in the middle (an FFT block with Shift on). Out: the
  carriers, their channel and the variance of what remains, for the One-Tap
  Equalizer. The paths may lie on either side of delay 0.

  Grid:
    The ID of a Resource Grid.
  Estimator:
    The default tracker learns from pilots and data. Pilot least squares
    interpolates between the known cells, and the Wiener filter weighs the
    nearest ones.
  Smoothing lag:
    The later symbols that each estimate waits for; 32 is nearly as good as all.
  Tag on row 0:
    The key of a tag that marks the grid's first row. The first vector is row 0
    too.
  Sample rate:
    That of the samples that the FFT took.
  Doppler:
    The largest Doppler shift. None learns it.
  Noise variance:
    The complex variance of a cell's noise. None learns it.
  Symbols between reports:
    How often the status port reports. With 0, only when lock is gained or lost.
  Receive antennas:
    Each has an input. The outputs are those after combining.

file_format: 1
