id: chantrack_ofdm_tx
label: OFDM Packet Transmitter
category: '[Channel Tracking]/Packets'
flags: [python]

parameters:
- id: fft_len
  label: FFT length
  dtype: int
  default: '64'
- id: cp_len
  label: Prefix length
  dtype: int
  default: '16'
- id: packet_length_tag_key
  label: Length tag key
  dtype: string
  default: packet_length
  hide: part
- id: bps_header
  label: Header
  dtype: enum
  default: '1'
  options: ['1', '2', '3', '4', '6', '8']
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM, 256-QAM]
  hide: part
- id: bps_payload
  label: Payload
  dtype: enum
  default: '1'
  options: ['1', '2', '3', '4', '6', '8']
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM, 256-QAM]
- id: scramble_bits
  label: Scramble bits
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: fec
  label: Convolutional code
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: transmission
  label: Transmit antennas
  dtype: enum
  default: single
  options: [single, alamouti, streams]
  option_labels: [One, 'Two, Alamouti', 'Two, a stream each']
  hide: ${ 'part' if transmission == 'single' else 'none' }
- id: own_plan
  label: Own carrier plan
  category: Carriers
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: occupied_carriers
  label: Occupied carriers
  category: Carriers
  dtype: raw
  default: ([*range(-24, 0), *range(1, 25)],)
  hide: ${ 'part' if own_plan else 'all' }
- id: pilot_carriers
  label: Pilot carriers
  category: Carriers
  dtype: raw
  default: ((),)
  hide: ${ 'part' if own_plan else 'all' }
- id: pilot_symbols
  label: Pilot symbols
  category: Carriers
  dtype: raw
  default: ((),)
  hide: ${ 'part' if own_plan else 'all' }
- id: sync_word1
  label: Sync word 1
  category: Carriers
  dtype: raw
  default: None
  hide: part
- id: sync_word2
  label: Sync word 2
  category: Carriers
  dtype: raw
  default: None
  hide: part
- id: rolloff
  label: Rolloff (samples)
  dtype: int
  default: '0'
  hide: part
- id: pdu_input
  label: Take PDUs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- label: in
  domain: stream
  dtype: byte
  hide: ${ pdu_input }
- id: pdus
  domain: message
  hide: ${ not pdu_input }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ 1 if transmission == 'single' else 2 }

asserts:
- ${ 4 <= fft_len <= 65536 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len }
- ${ own_plan or fft_len >= 54 }
- ${ len(packet_length_tag_key) > 0 }
- ${ 0 <= rolloff <= cp_len }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.ofdm_tx(
        fft_len=${fft_len},
        cp_len=${cp_len},
        packet_length_tag_key=${packet_length_tag_key},
    % if str(own_plan) == 'True':
        occupied_carriers=${occupied_carriers},
        pilot_carriers=${pilot_carriers},
        pilot_symbols=${pilot_symbols},
    % endif
        bps_header=${bps_header},
        bps_payload=${bps_payload},
        sync_word1=${sync_word1},
        sync_word2=${sync_word2},
        scramble_bits=${scramble_bits},
        fec=${fec},
    % if str(transmission) == 'alamouti':
        alamouti=True,
    % elif str(transmission) == 'streams':
        streams=2,
    % endif
        rolloff=${rolloff},
        pdu_input=${pdu_input},
    )

documentation: |
  In: tagged packets or PDUs of 1 to 4091 bytes. Out: tagged bursts, the same as
  those of GNU Radio's OFDM Transmitter. Their level is far above a radio's full
  scale: put a TX Conditioner after it.

  FFT length:
    Samples in a symbol without its prefix, which is also the number of
    carriers.
  Prefix length:
    Samples in the cyclic prefix. It should outlast the latest echo.
  Length tag key:
    The tag that gives each packet's length. The bursts get it too.
  Header, Payload:
    Their modulations. QAM needs our receiver.
  Scramble bits:
    Whitens the bits. Use it over the air, since regular data makes high peaks.
  Convolutional code:
    A rate-1/2 code with an interleaver, so that a faded carrier does not lose
    the packet. It needs our receiver.
  Transmit antennas:
    Two have an output each, and need our receiver. Alamouti gives diversity to
    a receiver with one antenna. A stream each doubles the payload's rate, for a
    receiver with two or more.
  Rolloff:
    Samples in a symbol's raised-cosine flank, which narrows the spectrum and
    uses up as much of the prefix.
  Take PDUs:
    A message input in place of the stream. Up to 65536 PDUs may wait; beyond
    that the oldest are dropped.
  Own carrier plan:
    No for GNU Radio's plan of 48 data and 4 pilot carriers, which needs an FFT
    length of 54 or more.
  Occupied carriers, Pilot carriers:
    Lists of signed carrier numbers, with DC at 0: a list for each symbol, and
    they cycle.
  Pilot symbols:
    The values on the pilot carriers, in lists that cycle likewise.
  Sync word 1, Sync word 2:
    The two symbols of the preamble, each of FFT length values with DC in the
    middle. None for GNU Radio's. The first is zero on every other carrier, and
    the second may be empty.

file_format: 1
