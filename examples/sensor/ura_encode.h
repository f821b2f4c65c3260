/* The transmitter of gr-ura's preset `radio-gmsk`, in C99. It needs no allocation, floating point
 * or library. docs/air-interface.md specifies what it does. */
#ifndef URA_ENCODE_H
#define URA_ENCODE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define URA_DEFAULT_SEED 1
#define URA_MAX_PAYLOAD 48

/* Turns a payload of 1 to 48 bytes into the bytes for an FSK chip's FIFO, and returns how many
 * those are. It returns 0, and writes nothing, for any other length. `seed` is the receiver's
 * profile's.
 *
 * Send them in 2-GFSK at 63,476.5625 Bd, with a deviation of 15,869.14 Hz and a BT of 0.5. Switch
 * the chip's sync word, length byte, CRC and whitening off. */
size_t ura_encode(uint32_t seed, const uint8_t* payload, size_t length, uint8_t out[255]);

#ifdef __cplusplus
}
#endif

#endif
