id: chantrack_frame_sync
label: Frame Sync
category: '[Channel Tracking]/Continuous Link'
flags: [python]

parameters:
- id: fmt
  label: Format
  dtype: raw
  default: fmt
- id: samp_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
  hide: part
- id: max_offset
  label: Largest offset (carriers)
  dtype: real
  default: '8'
  hide: part
- id: delay
  label: Middle of the paths (samples)
  dtype: raw
  default: None
  hide: part
- id: clean
  label: Take interference out
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if clean else 'none' }
- id: antennas
  label: Receive antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- id: status
  domain: message
  optional: true

asserts:
- ${ hasattr(fmt, 'symbol_len') }
- ${ samp_rate > 0 }
- ${ max_offset >= 0.5 }
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.frame_sync(${fmt}, ${samp_rate}, ${max_offset}, ${delay}, clean=${clean},
        antennas=${antennas})

documentation: |
  In: raw samples. Out: the format's frames, aligned and on frequency, for the
  Channel Estimator. Nothing comes out while there is no signal.

  Each frame is tagged frame_start, carrier_offset and, if the source gives
  times, rx_time. One that a gap or retune cuts is filled up with zeros, of
  which the first is tagged frame_cut.

  The status port tells what is on the band; connect it to the estimator's Link
  Monitor too.

  Format:
    The ID of an OFDM Format or a Resource Grid, the same for all blocks of the
    link. A grid needs no preamble: it is found by its prefixes and its known
    cells.
  Sample rate:
    The rate at this block, after any resampler.
  Largest offset:
    The largest carrier offset to look for, in carrier spacings.
  Middle of the paths:
    The delay at which the channel's paths are put. None for a quarter of the
    prefix. If the estimator is told its taps, use (taps - 1) / 2.
  Take interference out:
    First removes tones, narrow signals, impulses and an I/Q image, and swaps I
    and Q back if they are swapped.
  Receive antennas:
    Channels of one radio, each with an input and an output. All are searched,
    and cut alike. Tags are read from the first.

file_format: 1
