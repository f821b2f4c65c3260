// A stand-in for the calls of RadioLib that the sketches make, and for the chips behind them. It
// keeps RadioLib's defaults and limits, rounds as it does, and prints what would go on the air.
#pragma once

#include <math.h>

#include "Arduino.h"

enum { RADIOLIB_ERR_NONE = 0, RADIOLIB_ERR_PACKET_TOO_LONG = -4, RADIOLIB_ERR_TX_TIMEOUT = -5 };
enum { RADIOLIB_NC = -1, RADIOLIB_ENCODING_NRZ = 0, RADIOLIB_SHAPING_0_5 = 2 };
enum { RADIOLIB_SX127X_REG_PAYLOAD_LENGTH_FSK = 0x32, RADIOLIB_SX127X_REG_IRQ_FLAGS_2 = 0x3f };
enum { RADIOLIB_RF69_REG_PAYLOAD_LENGTH = 0x38, RADIOLIB_RF69_REG_IRQ_FLAGS_2 = 0x28 };

struct Module {
    double baud = 0, deviation_hz = 0;
    bool has_sync = true, has_crc = true, has_length = true, is_whitened = false,
         is_gaussian = false;
    int length_register = -1, flags_register = -1;
    size_t length = 0, written = 0;
    uint8_t bytes[256] = {};
    uint64_t began_us = 0;

    Module(int, int, int, int = RADIOLIB_NC) {}
    size_t sent() const { return (now_us - began_us) * baud / 8e6; }

    uint8_t SPIreadRegister(int address) {
        now_us += 20;
        const bool has_run_dry = written < length && sent() >= written;
        if (address != flags_register || has_run_dry) abort();
        return (written >= sent() + 64 ? 0x80 : 0) | (sent() >= length ? 0x08 : 0);
    }

    void SPIwriteRegister(int address, uint8_t value) {
        now_us += 20;
        if (address == length_register) {
            length = value;
        } else if (address == 0 && written < sent() + 64) {
            bytes[written++] = value;
        } else {
            abort();
        }
    }
};

class Chip {
public:
    explicit Chip(Module* module) : chip(*module) {}
    int16_t setDataShaping(uint8_t shaping) {
        return chip.is_gaussian = shaping == RADIOLIB_SHAPING_0_5, 0;
    }
    int16_t setEncoding(uint8_t encoding) { return chip.is_whitened = encoding, 0; }

    int16_t fixedPacketLengthMode(uint8_t length) {
        if (length > longest) return RADIOLIB_ERR_PACKET_TOO_LONG;
        return chip.has_length = false, chip.length = length, 0;
    }

    int16_t startTransmit(const uint8_t* bytes, size_t count) {
        if (count > longest) abort();
        memcpy(chip.bytes, bytes, chip.written = count);
        chip.began_us = now_us;
        if (count > fifo) now_us += (count - fifo) * 8e6 / chip.baud;
        return 0;
    }

    int16_t standby() { return 0; }

    int16_t finishTransmit() {
        const bool is_bare =
            !(chip.has_sync || chip.has_crc || chip.has_length || chip.is_whitened);
        if (chip.sent() < chip.length || chip.written != chip.length || !is_bare ||
            !chip.is_gaussian)
            abort();
        printf("sent %.6f %.3f %.3f ", chip.began_us / 1e6, chip.baud, chip.deviation_hz);
        for (size_t k = 0; k < chip.length; ++k) printf("%02x", chip.bytes[k]);
        return puts(""), 0;
    }

protected:
    static double steps(float khz, int bits) {
        return floorf(khz * (1 << bits) / 32000) * 32e6 / (1 << bits);
    }

    Module& chip;
    size_t longest = 255, fifo = 64;
};

struct SX1262 : Chip {
    using Chip::Chip;
    int16_t beginFSK(float, float kbps, float khz, float, int8_t, uint16_t preamble, float) {
        chip.baud = 1.024e9 / floorf(1.024e9f / (kbps * 1000)), chip.deviation_hz = steps(khz, 25);
        return chip.is_whitened = true, fifo = 255, preamble < 8;
    }
    int16_t setSyncWord(uint8_t*, size_t length) { return chip.has_sync = length, 0; }
    int16_t setCRC(uint8_t length) { return chip.has_crc = length, 0; }
    int16_t setWhitening(bool is_on) { return chip.is_whitened = is_on, 0; }
    int16_t transmit(const uint8_t* bytes, size_t count) {
        return startTransmit(bytes, count), delay(20), finishTransmit();
    }
};

struct SX1276 : Chip {
    using Chip::Chip;
    int16_t beginFSK(float, float kbps, float khz, float, int8_t, uint16_t) {
        chip.baud = 16 * 32e6 / floorf(16 * 32000 / kbps), chip.deviation_hz = steps(khz, 19);
        return chip.length_register = 0x32, chip.flags_register = 0x3f, longest = 64, 0;
    }
    int16_t setSyncWord(uint8_t*, size_t length) { return chip.has_sync = length, 0; }
    int16_t setCrcFiltering(bool is_on) { return chip.has_crc = is_on, 0; }
};

struct RF69 : Chip {
    using Chip::Chip;
    int16_t begin(float, float kbps, float khz, float, int8_t, uint8_t preamble) {
        chip.baud = 32e6 / floorf(32000 / kbps), chip.deviation_hz = steps(khz, 19);
        return chip.length_register = 0x38, chip.flags_register = 0x28, longest = 64, preamble % 8;
    }
    int16_t setOutputPower(int8_t, bool) { return 0; }
    int16_t disableSyncWordFiltering() { return chip.has_sync = false, 0; }
    int16_t setCrcFiltering(bool is_on) { return chip.has_crc = is_on, 0; }
};

struct CC1101 : Chip {
    using Chip::Chip;
    int16_t begin(float, float kbps, float khz, float, int8_t, uint8_t preamble) {
        chip.baud = rounded(1000 * kbps, 256, 28), chip.deviation_hz = rounded(1000 * khz, 8, 17);
        return preamble < 16;
    }
    int16_t disableSyncWordFiltering() { return chip.has_sync = false, 0; }
    int16_t setCrcFiltering(bool is_on) { return chip.has_crc = is_on, 0; }

    static double rounded(double hertz, int lowest_mantissa, int bits) {
        const double step = ldexp(26e6, ilogb(ldexp(hertz / 26e6 / lowest_mantissa, bits)) - bits);
        return floor(hertz / step) * step;
    }
};
