id: chantrack_tx_conditioner
label: TX Conditioner
category: '[Channel Tracking]/Radio'
flags: [python]

parameters:
- id: length_tag_key
  label: Length tag key
  dtype: string
  default: packet_length
- id: backoff_db
  label: Back-off (dB)
  dtype: real
  default: '12'
- id: pad
  label: Padding (samples)
  dtype: int
  default: '500'
  hide: ${ 'none' if length_tag_key else 'all' }
- id: rms
  label: 'Input RMS (0: measure)'
  dtype: real
  default: '0'
  hide: part
- id: transmitters
  label: Transmit antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if transmitters == 1 else 'none' }
- id: multiple
  label: Pad to a multiple of
  category: Whole buffers
  dtype: int
  default: '1'
  hide: ${ 'part' if multiple == 1 else 'none' }
- id: idle_zeros
  label: Zeros while idle
  category: Whole buffers
  dtype: bool
  default: 'False'
  hide: ${ 'none' if idle_zeros else 'part' }
- id: tail
  label: Zeros at the end
  category: Whole buffers
  dtype: int
  default: '0'
  hide: ${ 'none' if tail else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ transmitters }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ transmitters }

asserts:
- ${ 0 <= backoff_db <= 100 }
- ${ pad >= 0 }
- ${ rms >= 0 }
- ${ multiple >= 1 }
- ${ tail >= 0 }
- ${ bool(length_tag_key) or not idle_zeros }
- ${ 1 <= transmitters <= 8 }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.tx_conditioner(${length_tag_key}, ${backoff_db}, ${pad}, ${rms},
        multiple=${multiple}, idle_zeros=${idle_zeros}, tail=${tail}, transmitters=${transmitters})

documentation: |
  Scales a signal to a radio's full scale, counts what clips, and pads bursts
  with zeros.

  Length tag key:
    That of the bursts. Give the USRP sink the same as its TSB tag name. For a
    continuous stream, leave both empty.
  Back-off:
    The output's RMS under full scale. At 12 dB, OFDM clips once in 1e7 samples.
  Padding:
    Zeros before and after each burst, for the front end to settle.
  Input RMS:
    With 0 it is measured once, on the first burst or 8192 samples.
  Transmit antennas:
    Each has an input and an output. All get the same padding and one scale,
    which suits the strongest.
  Pad to a multiple of:
    Some radios send only whole buffers, and so hold the last packet back. Give
    their size here, and zeros lengthen each burst.
  Zeros while idle:
    Sends zeros whenever no burst waits, which pushes each packet out whatever
    the buffers' size.
  Zeros at the end:
    They push a finite signal out before the sink closes.

file_format: 1
