id: chantrack_cp_insert
label: Prefix Insert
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
  vlen: ${ fft_len }

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ 2 <= fft_len <= 65536 }
- ${ 0 <= min(cp_len, default=-1) <= max(cp_len) <= fft_len }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.cp_insert(${fft_len}, ${cp_len}, ${length_tag_key})

documentation: |
  In: OFDM symbols. Out: a stream in which each has its cyclic prefix.

  FFT length:
    Samples in a symbol without its prefix.
  Prefix length:
    In samples. It may be a list, such as a Resource Grid's grid.cp_lens, which
    repeats, and starts anew at a length tag and at frame_start.
  Length tag key:
    For bursts: the tag with this key is rescaled to samples. Empty for a
    continuous stream.

file_format: 1
