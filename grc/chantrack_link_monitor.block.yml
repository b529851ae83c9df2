id: chantrack_link_monitor
label: QT GUI Link Monitor
category: '[Channel Tracking]/Meters'
flags: [python]

parameters:
- id: title
  label: Title
  dtype: string
  default: '""'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: status
  domain: message

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.link_monitor(${title})
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |
  Connect it to the status port of the OFDM Packet Receiver, or to those of Frame Sync and the Channel
  Estimator. It shows the constellation, the channel over frequency and time, the delay profile, the
  signal and the noise by carrier, and SNR, Doppler, lock and packet counts. A second line has the
  level, the interferers and the I/Q image, and a third says why nothing is received.

  With several receive antennas, each has its SNR and its channel in a colour of its own, scaled to the
  best one's noise. The plots over time and over delay show their sum.

  It never holds up the stream.

file_format: 1
