id: chantrack_uhd_tx_monitor
label: UHD TX Monitor
category: '[Channel Tracking]/Radio'
flags: [python]

inputs:
- id: async_msgs
  domain: message

templates:
  imports: from gnuradio import chantrack
  make: chantrack.uhd_tx_monitor()

documentation: |
  Connect it to a USRP sink's async_msgs. It counts underflows, late bursts and lost packets, and
  warns of them in plain words.

file_format: 1
