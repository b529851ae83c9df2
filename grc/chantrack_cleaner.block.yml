id: chantrack_cleaner
label: Interference Cleaner
category: '[Channel Tracking]/Radio'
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
  hide: part
- id: samp_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
  hide: part
- id: bandwidth
  label: Wanted bandwidth (Hz)
  dtype: raw
  default: None
- id: tones
  label: Subtract tones
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: bands
  label: Filter narrow signals
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: impulses
  label: Blank impulses
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: image
  label: Correct the I/Q image
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex
- id: status
  domain: message
  optional: true

asserts:
- ${ 2 <= fft_len <= 65536 }
- ${ cp_len >= 0 }
- ${ samp_rate > 0 }
- ${ bandwidth is None or 0 < bandwidth <= samp_rate }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.cleaner(
        ${fft_len},
        ${cp_len},
        ${samp_rate},
        ${bandwidth},
        tones=${tones},
        bands=${bands},
        impulses=${impulses},
        image=${image},
    )

documentation: |
  Takes tones, narrow signals, strong neighbours, impulses and an I/Q image out
  of a stream, for any receiver. The OFDM Packet Receiver and Frame Sync have
  one inside. A clean band passes unchanged, and tags keep their samples.

  The status port tells what it sees, and feeds the Link Monitor.

  FFT length, Prefix length:
    Those of the wanted signal. If that is not OFDM, the FFT length sets the
    resolution in frequency.
  Sample rate:
    It turns the bandwidth and the reports into hertz.
  Wanted bandwidth:
    None for 0.8 of the sample rate. Set it for a narrower signal, or that is
    taken for interference.
  Subtract tones:
    Follows steady carriers, such as spurs, and subtracts them.
  Filter narrow signals:
    Attenuates what stands out in a part of the band. The carriers under it are
    lost.
  Blank impulses:
    Sets samples of over 16 times the mean power to zero.
  Correct the I/Q image:
    Takes out the mirror image that unequal I and Q branches make.

file_format: 1
