id: chantrack_ofdm_format
label: OFDM Format
category: '[Channel Tracking]/Continuous Link'
flags: [python, show_id]

parameters:
- id: fft_len
  label: FFT length
  dtype: int
  default: '128'
- id: cp_len
  label: Prefix length
  dtype: int
  default: '16'
- id: constellation
  label: Constellation
  dtype: raw
  default: '''qpsk'''
  options: ['''bpsk''', '''qpsk''', '''8psk''', '''qam16''', '''qam64''', '''qam256''']
  option_labels: [bpsk, qpsk, 8psk, qam16, qam64, qam256]
- id: data_carriers
  label: Data carriers
  dtype: raw
  default: None
  hide: part
- id: pilot_carriers
  label: Pilot carriers
  dtype: raw
  default: ()
  hide: part
- id: pilot_symbols
  label: Pilot symbols
  dtype: raw
  default: ()
  hide: ${ 'part' if pilot_carriers else 'all' }
- id: training_symbols
  label: Training symbols
  dtype: raw
  default: '10'
- id: data_len
  label: Data symbols
  dtype: raw
  default: '90'
- id: transmission
  label: Transmit antennas
  dtype: enum
  default: single
  options: [single, alamouti, streams]
  option_labels: [One, 'Two, Alamouti', 'Two, a stream each']
  hide: ${ 'part' if transmission == 'single' else 'none' }

asserts:
- ${ 2 <= fft_len <= 65536 }
- ${ 0 <= cp_len <= fft_len }

value: ${ chantrack.OfdmFormat(fft_len=fft_len, cp_len=cp_len, constellation=constellation, data_carriers=data_carriers,
  pilot_carriers=pilot_carriers, pilot_symbols=pilot_symbols, training_symbols=training_symbols, data_len=data_len,
  streams=2 if transmission == 'streams' else 1, alamouti=transmission == 'alamouti') }

templates:
  imports: from gnuradio import chantrack
  var_make: |-
    self.${id} = ${id} = chantrack.OfdmFormat(
        fft_len=${fft_len},
        cp_len=${cp_len},
        constellation=${constellation},
        data_carriers=${data_carriers},
        pilot_carriers=${pilot_carriers},
        pilot_symbols=${pilot_symbols},
        training_symbols=${training_symbols},
        data_len=${data_len},
    % if str(transmission) == 'alamouti':
        alamouti=True,
    % elif str(transmission) == 'streams':
        streams=2,
    % endif
    )

documentation: |
  The layout of a continuous link, for the blocks that take a Format. A frame is
  the training symbols, then the data symbols. Carriers are signed numbers, with
  DC at 0.

  FFT length:
    Samples in a symbol without its prefix, which is also the number of
    carriers.
  Prefix length:
    Samples in the cyclic prefix. It should outlast the latest echo.
  Constellation:
    A name, which has Gray labels and a mean power of 1, or a list of points in
    the order of their labels.
  Data carriers:
    A list, or None for all but the pilots. For a radio, leave DC and the edges
    out.
  Pilot carriers:
    A list of the carriers that hold known values in the data symbols.
  Pilot symbols:
    Their values, a row for each data symbol. The rows cycle.
  Training symbols:
    How many known symbols open a frame, or their values as rows of FFT length
    with DC in the middle.
  Data symbols:
    How many follow before the training repeats. None if it never does.
  Transmit antennas:
    Alamouti sends one stream from two antennas; a stream each doubles the rate.
    The second sends the same training and pilots, negated in every other
    symbol, unless they are given as 2 x rows x values.

file_format: 1
