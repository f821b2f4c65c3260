"""What lies between symbols and a radio: pulses, resampling and the receiver's front end."""
