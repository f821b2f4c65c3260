title: gr-ura
version: 0.2.0
brief: Unsourced random access, where one receiver recovers many overlapping packets
tags:
  - sdr
  - random access
  - massive machine-type communication
  - polar codes
  - interference cancellation
author:
  - The gr-ura developers
copyright_owner:
  - The gr-ura developers
license: GPL-3.0-or-later
gr_supported_version:
  - v3.10
description: |-
  Transmitters, receivers and channel simulators for unsourced random access: devices send short
  packets without any coordination, and the receiver recovers hundreds that overlap. It has
  asynchronous and synchronous schemes for Gaussian, fading and multi-antenna channels, as blocks
  for GNU Radio Companion, as commands and as a Python library.
file_format: 1
