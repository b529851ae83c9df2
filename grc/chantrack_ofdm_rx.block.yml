id: chantrack_ofdm_rx
label: OFDM Packet Receiver
category: '[Channel Tracking]/Packets'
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
- id: packet_length_tag_key
  label: Length tag key
  dtype: string
  default: packet_length
  hide: part
- id: bps_header
  label: Header
  dtype: enum
  default: '1'
  options: ['1', '2', '3', '4', '6', '8']
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM, 256-QAM]
  hide: part
- id: bps_payload
  label: Payload
  dtype: enum
  default: '1'
  options: ['1', '2', '3', '4', '6', '8']
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM, 256-QAM]
- id: scramble_bits
  label: Scramble bits
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: fec
  label: Convolutional code
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: transmission
  label: Transmit antennas
  dtype: enum
  default: single
  options: [single, alamouti, streams]
  option_labels: [One, 'Two, Alamouti', 'Two, a stream each']
  hide: ${ 'part' if transmission == 'single' else 'none' }
- id: antennas
  label: Receive antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }
- id: own_plan
  label: Own carrier plan
  category: Carriers
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: occupied_carriers
  label: Occupied carriers
  category: Carriers
  dtype: raw
  default: ([*range(-24, 0), *range(1, 25)],)
  hide: ${ 'part' if own_plan else 'all' }
- id: pilot_carriers
  label: Pilot carriers
  category: Carriers
  dtype: raw
  default: ((),)
  hide: ${ 'part' if own_plan else 'all' }
- id: pilot_symbols
  label: Pilot symbols
  category: Carriers
  dtype: raw
  default: ((),)
  hide: ${ 'part' if own_plan else 'all' }
- id: sync_word1
  label: Sync word 1
  category: Carriers
  dtype: raw
  default: None
  hide: part
- id: sync_word2
  label: Sync word 2
  category: Carriers
  dtype: raw
  default: None
  hide: part
- id: pdu_output
  label: PDUs only
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: max_offset
  label: Largest offset (carriers)
  dtype: real
  default: '8'
  hide: part
- id: clean
  label: Take interference out
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if clean else 'none' }
- id: csi
  label: Tag channel and power
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if csi else 'part' }
- id: effort
  label: Second-pass effort
  dtype: raw
  default: None
  hide: ${ 'part' if estimator == 'auto' else 'all' }
- id: threads
  label: Second-pass threads
  dtype: int
  default: '1'
  hide: ${ 'part' if estimator == 'auto' else 'all' }
- id: debug_log
  label: Log every packet
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: estimator
  label: Estimator
  dtype: raw
  default: '''auto'''
  options: ['''auto''', '''kalman''', '''hinf''', '''dual_kalman''', '''dual_hinf''', '''ls''', '''lms''',
    '''rls''', '''pilot_ls''', '''lmmse''', '''sta''', '''wiener''', '''thesis_dual_kalman''',
    '''thesis_dual_hinf''']
  option_labels: [Default tracker, Kalman, H-infinity, Dual Kalman, Dual H-infinity, Least squares, LMS,
    RLS, Pilot least squares, Low-rank LMMSE, Spectral-temporal averaging, 2-D Wiener,
    The thesis's dual Kalman, The thesis's dual H-infinity]
- id: observe
  label: Observe
  dtype: enum
  default: '''symbol'''
  options: ['''symbol''', '''cp''']
  option_labels: [Whole symbol, Prefix alone]
  hide: ${ 'none' if estimator in ('kalman', 'hinf', 'dual_kalman', 'dual_hinf', 'thesis_dual_kalman', 'thesis_dual_hinf', 'ls', 'lms', 'rls') else 'part' }
- id: samp_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
  hide: part
- id: taps
  label: 'Taps (0: learn)'
  category: Tuning
  dtype: int
  default: '0'
  hide: part
- id: doppler
  label: Doppler (Hz)
  category: Tuning
  dtype: raw
  default: None
  hide: ${ 'part' if estimator in ('auto', 'wiener', *('kalman', 'hinf', 'dual_kalman', 'dual_hinf', 'thesis_dual_kalman', 'thesis_dual_hinf')) else 'all'
    }
- id: noise_var
  label: Noise variance
  category: Tuning
  dtype: raw
  default: None
  hide: part
- id: tap_powers
  label: Tap powers
  category: Tuning
  dtype: raw
  default: None
  hide: ${ 'part' if estimator in ('auto', *('kalman', 'hinf', 'dual_kalman', 'dual_hinf', 'thesis_dual_kalman', 'thesis_dual_hinf')) else 'all'
    }
- id: model
  label: Model
  category: Tuning
  dtype: enum
  default: '''ar2'''
  options: ['''ar2''', '''tuned_ar2''', '''gauss_markov''', '''yule_walker''', '''truncated_ar''']
  option_labels: [The thesis's AR-2, Tuned AR-2, Gauss-Markov, Yule-Walker, Truncated AR]
  hide: ${ 'part' if doppler is not None and estimator in ('kalman', 'hinf', 'dual_kalman', 'dual_hinf', 'thesis_dual_kalman', 'thesis_dual_hinf')
    else 'all' }
- id: gamma
  label: Gamma
  category: Tuning
  dtype: real
  default: '10'
  hide: ${ 'part' if 'hinf' in str(estimator) else 'all' }
- id: lag
  label: Smoothing lag (symbols)
  category: Tuning
  dtype: int
  default: '4'
  hide: ${ 'part' if estimator in ('auto', 'wiener') else 'all' }
- id: step
  label: Step
  category: Tuning
  dtype: real
  default: '0.5'
  hide: ${ 'part' if estimator in ('lms', 'rls', 'sta') else 'all' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: byte
  hide: ${ pdu_output }
- id: pdus
  domain: message
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ 4 <= fft_len <= 65536 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len }
- ${ own_plan or fft_len >= 54 }
- ${ len(packet_length_tag_key) > 0 }
- ${ max_offset >= 0.5 }
- ${ effort is None or effort >= 0 }
- ${ 1 <= threads <= 8 }
- ${ 0 <= taps <= cp_len + 1 }
- ${ samp_rate > 0 }
- ${ gamma > 0 }
- ${ 0 <= lag <= 256 }
- ${ 0 < step <= 1 }
- ${ doppler is None or doppler >= 0 }
- ${ noise_var is None or noise_var >= 0 }
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.ofdm_rx(
        fft_len=${fft_len},
        cp_len=${cp_len},
        packet_length_tag_key=${packet_length_tag_key},
    % if str(own_plan) == 'True':
        occupied_carriers=${occupied_carriers},
        pilot_carriers=${pilot_carriers},
        pilot_symbols=${pilot_symbols},
    % endif
        bps_header=${bps_header},
        bps_payload=${bps_payload},
        sync_word1=${sync_word1},
        sync_word2=${sync_word2},
        scramble_bits=${scramble_bits},
        fec=${fec},
    % if str(transmission) == 'alamouti':
        alamouti=True,
    % elif str(transmission) == 'streams':
        streams=2,
    % endif
        antennas=${antennas},
        pdu_output=${pdu_output},
        max_offset=${max_offset},
        effort=${effort},
        threads=${threads},
        clean=${clean},
        csi=${csi},
        debug_log=${debug_log},
        estimator=${estimator},
        observe=${observe} if ${estimator} in ('kalman', 'hinf', 'dual_kalman', 'dual_hinf', 'thesis_dual_kalman', 'thesis_dual_hinf', 'ls', 'lms', 'rls') else 'symbol',
        taps=${taps} or None,
        samp_rate=${samp_rate},
        doppler=${doppler},
        noise_var=${noise_var},
        tap_powers=${tap_powers},
        model='ar2' if ${doppler} is None else ${model},
        gamma=${gamma},
        lag=${lag},
        step=${step},
    )
  callbacks:
  - set_estimator(${estimator}, ${observe})
  - set_effort(${effort})

documentation: |
  In: raw samples. Out: the packets that pass their CRC, as tagged bytes and as
  PDUs, each with packet_num, snr_db, carrier_offset, doppler and rx_time. It
  takes the place of GNU Radio's OFDM Receiver.

  The lengths, the modulations, scrambling, the code, the transmit antennas and
  the Carriers tab must be the sender's. When energy arrives and no packet does,
  the console names the likeliest cause. The status port feeds the Link Monitor.

  FFT length:
    Samples in a symbol without its prefix, which is also the number of
    carriers.
  Prefix length:
    Samples in the cyclic prefix. It should outlast the latest echo.
  Length tag key:
    The tag that gives each packet's length on the output.
  Header, Payload:
    Their modulations.
  Scramble bits:
    Whether the sender whitens its bits.
  Convolutional code:
    Whether the sender uses the rate-1/2 code. It is decoded from soft
    decisions.
  Transmit antennas:
    Two need the default tracker, and a stream each needs two receive antennas
    or more.
  Receive antennas:
    Channels of one radio, each with an input. They are combined, and an
    interferer from one direction is rejected; the sender stays as it is.
  PDUs only:
    Leaves out the stream output.
  Largest offset:
    The largest carrier offset to look for, in carrier spacings.
  Take interference out:
    First removes tones, narrow signals, impulses and an I/Q image, and swaps I
    and Q back if they are swapped.
  Tag channel and power:
    Each packet also carries its channel, with DC in the middle, and its
    received power_db.
  Second-pass effort:
    A packet that fails gets a second pass. This bounds that work, in passes
    over each input sample. 0 turns it off. None is 8 for each pair of antennas,
    but 0.02 for a single pair without the code.
  Second-pass threads:
    How many packets may have that pass at once, from 1 to 8. The output is the
    same for every number. Raise it if a weak link overflows and cores are idle.
  Log every packet:
    Prints each packet's fate on the console.
  Sample rate:
    The rate at this block, after any resampler.
  Estimator:
    The default tracker needs no tuning. The others are there to compare
    against. It can be changed while the flowgraph runs. For one of your own,
    put its class in a Python Module block, say with the ID mine, and type
    mine.AlphaBeta() here.
  Observe:
    Where the filter measures the channel: on the whole symbol with soft
    decisions, or on the cyclic prefix alone, as the thesis does. It also holds
    for a filter that is chosen while the flowgraph runs.
  Taps:
    The channel lies at the whole delays from 0 to Taps - 1. With 0, the delays
    are learned.
  Doppler:
    The largest Doppler shift that the estimator is told. None learns it, and
    the dual filters only start from it.
  Noise variance:
    The complex variance of a sample's noise. None learns it.
  Tap powers:
    The mean power of each tap, linear and at the scale of the input. None
    learns them.
  Model:
    The autoregressive model that a Kalman or H-infinity filter makes of the
    Doppler that it is told.
  Gamma:
    The H-infinity bound, over the mean power of a tap. A large one gives the
    Kalman filter. A small one follows the data more readily, and lets more
    noise in.
  Smoothing lag:
    The later symbols that each estimate of the default tracker waits for. More
    are more exact, and add latency.
  Step:
    The weight of the newest symbol, from 0 to 1, in LMS, RLS and
    spectral-temporal averaging.
  Own carrier plan:
    No for GNU Radio's plan of 48 data and 4 pilot carriers, which needs an FFT
    length of 54 or more.
  Occupied carriers, Pilot carriers:
    Lists of signed carrier numbers, with DC at 0: a list for each symbol, and
    they cycle.
  Pilot symbols:
    The values on the pilot carriers, in lists that cycle likewise.
  Sync word 1, Sync word 2:
    The two symbols of the preamble, each of FFT length values with DC in the
    middle. None for GNU Radio's. The first is zero on every other carrier, and
    the second may be empty.

file_format: 1
