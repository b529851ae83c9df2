id: chantrack_recording_source
label: Recording Source
category: '[Channel Tracking]/Radio'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
- id: datatype
  label: Raw sample type
  dtype: enum
  default: None
  options: [None, '''cf32''', '''sc16''', '''int8''', '''uint8''']
  option_labels: [From the file, cf32, sc16, int8, uint8]

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ len(path) > 0 }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.recording_source(${path}, ${datatype})

documentation: |
  Streams a SigMF recording or a raw I/Q file once. Each capture segment starts with a USRP
  source's tags.

file_format: 1
