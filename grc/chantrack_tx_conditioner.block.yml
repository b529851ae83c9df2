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

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ 0 <= backoff_db <= 100 }
- ${ pad >= 0 }
- ${ rms >= 0 }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.tx_conditioner(${length_tag_key}, ${backoff_db}, ${pad}, ${rms})

documentation: |
  Scales a signal to a radio's full scale, counts what clips, and pads bursts with zeros.

  Give the USRP sink the same key as its TSB tag name. For a continuous stream, leave both empty.

file_format: 1
