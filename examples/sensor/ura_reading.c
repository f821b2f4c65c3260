/* Arduino's boards share no library for SHA-256, so this has as much of FIPS 180-4 and RFC 2104 as
 * one short message needs. */
#include "ura_reading.h"

enum { BLOCK_BYTES = 64, HASH_BYTES = 32, BODY_BYTES = 8 };

static const uint32_t initial[8] = {0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a,
                                    0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19};
static const uint32_t round_constants[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2};

static uint32_t rotate(uint32_t x, unsigned by) { return x >> by | x << (32 - by); }

/* The block is used up. */
static void compress(uint32_t state[8], uint32_t block[16]) {
    uint32_t v[8];
    for (unsigned i = 0; i < 8; ++i) v[i] = state[i];
    for (unsigned t = 0; t < 64; ++t) {
        if (t >= 16) {
            const uint32_t early = block[(t + 1) % 16], late = block[(t + 14) % 16];
            block[t % 16] += (rotate(early, 7) ^ rotate(early, 18) ^ early >> 3) +
                             block[(t + 9) % 16] +
                             (rotate(late, 17) ^ rotate(late, 19) ^ late >> 10);
        }
        const uint32_t first = v[7] + (rotate(v[4], 6) ^ rotate(v[4], 11) ^ rotate(v[4], 25)) +
                               ((v[4] & v[5]) ^ (~v[4] & v[6])) + round_constants[t] +
                               block[t % 16];
        const uint32_t second = (rotate(v[0], 2) ^ rotate(v[0], 13) ^ rotate(v[0], 22)) +
                                ((v[0] & v[1]) ^ (v[0] & v[2]) ^ (v[1] & v[2]));
        for (unsigned i = 7; i > 0; --i) v[i] = v[i - 1];
        v[4] += first;
        v[0] = first + second;
    }
    for (unsigned i = 0; i < 8; ++i) state[i] += v[i];
}

/* SHA-256 of the padded key and then a message of at most 55 bytes, which may lie in `out`. */
static void hash(const uint8_t* key, uint8_t pad, const uint8_t* message, unsigned length,
                 uint8_t* out) {
    uint32_t state[8], block[16] = {0};
    for (unsigned i = 0; i < 8; ++i) state[i] = initial[i];
    for (unsigned i = 0; i < BLOCK_BYTES; ++i) {
        block[i / 4] = block[i / 4] << 8 | (uint8_t)((i < URA_KEY_BYTES ? key[i] : 0) ^ pad);
    }
    compress(state, block);
    for (unsigned i = 0; i < BLOCK_BYTES; ++i) {
        block[i / 4] = block[i / 4] << 8 | (i < length ? message[i] : i == length ? 0x80u : 0u);
    }
    block[15] = 8 * (BLOCK_BYTES + length);
    compress(state, block);
    for (unsigned i = 0; i < HASH_BYTES; ++i) out[i] = (uint8_t)(state[i / 4] >> (24 - i % 4 * 8));
}

void ura_sign(const uint8_t key[URA_KEY_BYTES], const uint8_t message[8], uint8_t out[32]) {
    hash(key, 0x36, message, BODY_BYTES, out);
    hash(key, 0x5c, out, HASH_BYTES, out);
}

size_t ura_seal(const uint8_t key[URA_KEY_BYTES], uint16_t sensor, uint32_t counter, int32_t value,
                uint8_t out[URA_READING_BYTES]) {
    if (counter > URA_MAX_COUNTER || value > URA_MAX_VALUE || value < -URA_MAX_VALUE) return 0;
    out[0] = (uint8_t)(sensor >> 8);
    out[1] = (uint8_t)sensor;
    for (unsigned i = 0; i < 3; ++i) {
        out[4 - i] = (uint8_t)(counter >> 8 * i);
        out[7 - i] = (uint8_t)((uint32_t)value >> 8 * i);
    }
    uint8_t tag[HASH_BYTES];
    ura_sign(key, out, tag);
    for (unsigned i = BODY_BYTES; i < URA_READING_BYTES; ++i) out[i] = tag[i - BODY_BYTES];
    return URA_READING_BYTES;
}
