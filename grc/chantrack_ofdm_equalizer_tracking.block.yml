id: chantrack_ofdm_equalizer_tracking
label: Tracking OFDM Equalizer
category: '[Channel Tracking]/Packets'
flags: [python, show_id]

parameters:
- id: fft_len
  label: FFT length
  dtype: int
  default: fft_len
- id: cp_len
  label: Prefix length
  dtype: int
  default: fft_len // 4
  hide: part
- id: constellation
  label: Constellation
  dtype: raw
  default: payload_mod
- id: occupied_carriers
  label: Occupied carriers
  dtype: raw
  default: occupied_carriers
  hide: part
- id: pilot_carriers
  label: Pilot carriers
  dtype: raw
  default: pilot_carriers
  hide: part
- id: pilot_symbols
  label: Pilot symbols
  dtype: raw
  default: pilot_symbols
  hide: part
- id: symbols_skipped
  label: Symbols skipped
  dtype: int
  default: '1'

asserts:
- ${ 4 <= fft_len <= 65536 }
- ${ 0 <= cp_len <= fft_len }
- ${ symbols_skipped >= 0 }

value: ${ chantrack.ofdm_equalizer_tracking(fft_len, constellation, occupied_carriers, pilot_carriers,
  pilot_symbols, symbols_skipped, cp_len=cp_len) }

templates:
  imports: from gnuradio import chantrack
  var_make: |-
    self.${id} = ${id} = chantrack.ofdm_equalizer_tracking(
        ${fft_len},
        ${constellation},
        ${occupied_carriers},
        ${pilot_carriers},
        ${pilot_symbols},
        ${symbols_skipped},
        cp_len=${cp_len},
    )

documentation: |
  The default tracker as an equalizer object for GNU Radio's OFDM Frame
  Equalizer.

  In the stock rx_ofdm.grc, delete the variable payload_equalizer, add this
  block, and give it that ID. Its defaults are that flowgraph's.

  FFT length:
    Samples in a symbol without its prefix, which is also the number of
    carriers.
  Prefix length:
    Samples in the cyclic prefix. It should outlast the latest echo.
  Constellation:
    The payload's constellation object.
  Occupied carriers, Pilot carriers, Pilot symbols:
    As the sender's OFDM Carrier Allocator has them.
  Symbols skipped:
    How many symbols of the carrier plan come before this equalizer's first: 1
    for a payload behind a header of one symbol.

file_format: 1
