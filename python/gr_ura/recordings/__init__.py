"""Recordings as SigMF, raw IQ and WAV, read and written in bounded memory."""
