id: chantrack_cell_picker
label: Cell Picker
category: '[Channel Tracking]/Continuous Link'
flags: [python]

parameters:
- id: grid
  label: Grid
  dtype: raw
  default: grid
- id: kind
  label: Kind
  dtype: int
  default: '0'

inputs:
- label: rows
  domain: stream
  dtype: complex
  vlen: ${ getattr(grid, 'fft_len', 1) }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ getattr(grid, 'fft_len', 1) }
  optional: true

outputs:
- label: cells
  domain: stream
  dtype: complex
- label: variance
  domain: stream
  dtype: float
  optional: true

asserts:
- ${ hasattr(grid, 'symbol_len') }
- ${ kind >= -3 }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.cell_picker(${grid}, ${kind})

documentation: |
  In: rows of a grid, as the One-Tap Equalizer gives them. Out: a stream of the
  cells of one kind, row by row from the lowest carrier, for a demapper of your
  own. The first vector is row 0, and so is each that is tagged frame_start.

  Grid:
    The ID of a Resource Grid.
  Kind:
    The index of one of the grid's constellations, for its data cells. -2 picks
    the known cells, and -3 those of unknown content.

file_format: 1
