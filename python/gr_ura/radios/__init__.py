"""Opening and minding SoapySDR and UHD devices, for `gr-ura transmit` and `gr-ura receive`."""
