"""Opening and watching SoapySDR and UHD devices, for `gr-ura transmit` and `gr-ura receive`."""
