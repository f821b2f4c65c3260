"""From a radio's samples to the receiver's: interference, resampling and the common offset."""
