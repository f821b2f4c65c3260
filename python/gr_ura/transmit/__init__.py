"""From a payload to a packet: message, index and codeword, symbols, waveform."""
