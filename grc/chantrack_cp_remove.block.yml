id: chantrack_cp_remove
label: Prefix Remove
category: '[Channel Tracking]/Continuous Link'
flags: [python]

parameters:
- id: fft_len
  label: FFT length
  dtype: int
  default: fmt.fft_len
- id: cp_len
  label: Prefix length
  dtype: int_vector
  default: fmt.cp_len
- id: length_tag_key
  label: Length tag key
  dtype: string
  default: '""'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ fft_len }

asserts:
- ${ 2 <= fft_len <= 65536 }
- ${ 0 <= min(cp_len, default=-1) <= max(cp_len) <= fft_len }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.cp_remove(${fft_len}, ${cp_len}, ${length_tag_key})

documentation: |
  In: a stream of OFDM symbols. Out: each without its cyclic prefix.

  FFT length:
    Samples in a symbol without its prefix.
  Prefix length:
    In samples. It may be a list, such as a Resource Grid's grid.cp_lens, which
    repeats, and starts anew at a length tag and at frame_start.
  Length tag key:
    For bursts: each starts at the tag with this key, and samples between bursts
    are dropped. Empty for a continuous stream.

file_format: 1
