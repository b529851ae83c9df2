id: chantrack_training_ls
label: Training Least Squares
category: '[Channel Tracking]/Single Carrier'
flags: [python]

parameters:
- id: training
  label: Training
  dtype: complex_vector
  default: '[1, 1, 1, -1, -1, 1, -1, 1]'
- id: taps
  label: Taps
  dtype: int
  default: '1'
- id: length
  label: Samples received
  dtype: int
  default: '8'

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ length }

outputs:
- label: taps
  domain: stream
  dtype: complex
  vlen: ${ taps }

asserts:
- ${ taps >= 1 }
- ${ len(training) <= length < len(training) + taps }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.training_ls(${training}, ${taps}, ${length})

documentation: |
  In: a training sequence as received, with silence before it. Out: the
  channel's least-squares taps.

  Training:
    The samples that were sent.
  Taps:
    The length of the channel, in samples.
  Samples received:
    The length of an input vector: that of the training, and up to Taps - 1
    samples of its tail if silence follows it.

file_format: 1
