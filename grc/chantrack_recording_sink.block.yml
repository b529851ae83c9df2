id: chantrack_recording_sink
label: Recording Sink
category: '[Channel Tracking]/Radio'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
- id: samp_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
  hide: part
- id: center_freq
  label: Centre frequency (Hz)
  dtype: real
  default: '0'
  hide: part
- id: datatype
  label: Sample type
  dtype: enum
  default: '''cf32'''
  options: ['''cf32''', '''sc16''']
  option_labels: [cf32, sc16]
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: link
  label: Link's format
  dtype: raw
  default: None
  hide: part
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: ${ 'part' if channels == 1 else 'none' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ channels }

asserts:
- ${ len(path) > 0 }
- ${ samp_rate > 0 }
- ${ channels >= 1 }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.recording_sink(
        ${path},
        ${samp_rate},
        ${center_freq},
        ${datatype},
        ${overwrite},
        ${link},
        channels=${channels},
    )

documentation: |
  Writes a SigMF recording. A gap, retune or change of rate that the source tags
  starts a new capture segment, with the radio's time.

  File:
    The recording's name, with or without an extension.
  Sample rate:
    The rate at this block's input. A first rx_rate tag within 5 % of it is the
    radio's rounding, and is stored in its place. One further off has passed a
    resampler, so only its changes count.
  Centre frequency:
    Stored until an rx_freq tag gives it.
  Sample type:
    cf32 is complex floats. sc16 takes half the room, and has its full scale at
    1.
  Overwrite:
    With No, an existing recording is kept, and the flowgraph does not start.
  Link's format:
    The ID of an OFDM Format, which is stored so that chantrack rx, compare and
    sound need no flags. For the packets of chantrack tx, their constellation
    and code: ('qpsk', True). For two transmit antennas, add the streams and
    Alamouti: ('qpsk', True, 2, False).
  Channels:
    Each has an input. They go into one file, a sample of each in turn. The tags
    are read from the first.

file_format: 1
