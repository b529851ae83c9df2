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
- id: samp_rate
  label: Rate if unknown (Hz)
  dtype: real
  default: '0'
  hide: part
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: ${ 'part' if channels == 1 else 'none' }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ channels }

asserts:
- ${ len(path) > 0 }
- ${ samp_rate >= 0 }
- ${ channels >= 1 }

templates:
  imports: from gnuradio import chantrack
  make: chantrack.recording_source(${path}, ${datatype}, ${samp_rate} or None, channels=${channels})

documentation: |
  Streams a recording once. Each capture segment starts with a USRP source's
  tags. Real samples, such as those of a WAV file with one channel, come as
  their analytic signal.

  File:
    SigMF, a SigMF archive, WAV, .npy, a file of the File Meta Sink, or raw I/Q.
    For one of several recordings in an archive, add its name to the path:
    all.sigmf/second.
  Raw sample type:
    For a file that does not say: I and Q as floats (cf32), as 16 bits (sc16),
    or as 8 bits with or without a sign.
  Rate if unknown:
    For a file that does not say. 0 gives no rx_rate tag.
  Channels:
    How many of a SigMF recording's to play, from the first.

file_format: 1
