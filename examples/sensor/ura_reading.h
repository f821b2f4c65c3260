/* The signed readings that examples/gateway accepts, in C99. docs/gateway.md has their format. */
#ifndef URA_READING_H
#define URA_READING_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define URA_KEY_BYTES 32
#define URA_READING_BYTES 13
#define URA_MAX_COUNTER UINT32_C(0xFFFFFF)
#define URA_MAX_VALUE INT32_C(0x7FFFFF)

/* HMAC-SHA256 of a message of 8 bytes. */
void ura_sign(const uint8_t key[URA_KEY_BYTES], const uint8_t message[8], uint8_t out[32]);

/* Returns URA_READING_BYTES, or 0 if the counter or the value is out of range. A counter must never
 * be used twice. */
size_t ura_seal(const uint8_t key[URA_KEY_BYTES], uint16_t sensor, uint32_t counter, int32_t value,
                uint8_t out[URA_READING_BYTES]);

#ifdef __cplusplus
}
#endif

#endif
