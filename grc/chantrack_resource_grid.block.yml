id: chantrack_resource_grid
label: Resource Grid
category: '[Channel Tracking]/Continuous Link'
flags: [python, show_id]

parameters:
- id: layout
  label: Layout
  dtype: enum
  default: '''dvbt'''
  options: ['''dvbt''', '''lte''', '''wlan''', '''own''']
  option_labels: [DVB-T, LTE downlink, 802.11a, Cell by cell]
- id: mode
  label: Mode
  dtype: enum
  default: '''2k'''
  options: ['''2k''', '''8k''']
  option_labels: [2k, 8k]
  hide: ${ 'none' if 'dvbt' in layout else 'all' }
- id: guard
  label: Guard interval
  dtype: real
  default: 1/8
  options: [1/4, 1/8, 1/16, 1/32]
  option_labels: [1/4, 1/8, 1/16, 1/32]
  hide: ${ 'none' if 'dvbt' in layout else 'all' }
- id: cell_id
  label: Cell identity
  dtype: int
  default: '0'
  hide: ${ 'none' if 'lte' in layout else 'all' }
- id: resource_blocks
  label: Resource blocks
  dtype: int
  default: '6'
  hide: ${ 'none' if 'lte' in layout else 'all' }
- id: data_len
  label: Data symbols
  dtype: int
  default: '40'
  hide: ${ 'none' if 'wlan' in layout else 'all' }
- id: constellation
  label: Constellation
  dtype: raw
  default: '''qam16'''
  options: ['''qpsk''', '''qam16''', '''qam64''', None]
  option_labels: [qpsk, qam16, qam64, unknown]
  hide: ${ 'none' if 'dvbt' in layout or 'wlan' in layout else 'all' }
- id: kinds
  label: Kinds
  dtype: raw
  default: '[[-2, 0, 0, 0] * 16, [0, 0, -2, 0] * 16]'
  hide: ${ 'part' if 'own' in layout else 'all' }
- id: values
  label: Values
  dtype: raw
  default: '[[1j ** (k * k // 7) for k in range(64)]] * 2'
  hide: ${ 'part' if 'own' in layout else 'all' }
- id: cp_len
  label: Prefix length
  dtype: raw
  default: '16'
  hide: ${ 'none' if 'own' in layout else 'all' }
- id: constellations
  label: Constellations
  dtype: raw
  default: '[''qpsk'']'
  hide: ${ 'none' if 'own' in layout else 'all' }

value: ${ chantrack.layouts.dvbt(mode.strip("'"), guard, constellation) if 'dvbt' in layout else
  chantrack.layouts.lte_downlink(cell_id, resource_blocks) if 'lte' in layout else
  chantrack.layouts.ieee80211a(data_len, constellation) if 'wlan' in layout else
  chantrack.ResourceGrid(kinds, values, cp_len, constellations) }

templates:
  imports: from gnuradio import chantrack
  var_make: |-
    % if 'dvbt' in layout:
    self.${id} = ${id} = chantrack.layouts.dvbt(${mode}, ${guard}, ${constellation})
    % elif 'lte' in layout:
    self.${id} = ${id} = chantrack.layouts.lte_downlink(${cell_id}, ${resource_blocks})
    % elif 'wlan' in layout:
    self.${id} = ${id} = chantrack.layouts.ieee80211a(${data_len}, ${constellation})
    % else:
    self.${id} = ${id} = chantrack.ResourceGrid(${kinds}, ${values}, ${cp_len}, ${constellations})
    % endif

documentation: |
  Any OFDM waveform, cell by cell, for the blocks that take a Format or a Grid.
  A cell is one carrier of one symbol, and the rows repeat.

  Layout:
    A standard's, or your own. DVB-T runs at 64/7 MS/s in 8 MHz, 802.11a at 20
    MS/s, and LTE at 15 kHz times its FFT length. For their other options, call
    chantrack.layouts in a Variable block.
  Mode, Guard interval:
    DVB-T's FFT length, 2048 or 8192, and its prefix as a share of that.
  Cell identity:
    LTE's physical cell identity, from 0 to 503, which places the reference
    signals.
  Resource blocks:
    LTE's bandwidth, in blocks of 12 carriers: 6 for 1.4 MHz, up to 100 for 20
    MHz.
  Data symbols:
    How many an 802.11a frame has.
  Constellation:
    That of the data cells. With unknown, the tracker does not learn from them.
  Kinds:
    Rows of FFT length, with DC in the middle. -1 is empty, -2 known, -3 of
    unknown content, and 0 or more is data of that one of the Constellations.
  Values:
    The same shape, with the value of each known cell.
  Prefix length:
    In samples: one, or a list that repeats.
  Constellations:
    A list, each a name or a list of points.

file_format: 1
