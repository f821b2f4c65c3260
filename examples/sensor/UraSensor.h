// What the Arduino sketches share: the key, the counter, the random wait and the packet.
#pragma once

#include <Arduino.h>
#include <EEPROM.h>

#include "ura_encode.h"
#include "ura_reading.h"

// These boards keep their EEPROM in RAM until it is committed.
#if defined(ESP32) || defined(ESP8266) || defined(ARDUINO_ARCH_RP2040)
#define URA_COMMITS_EEPROM
#endif

// Prints the cause for ever, so that a serial monitor that is opened late sees it.
inline void uraHalt(const __FlashStringHelper* cause, int code = 0) {
    for (;; delay(2000)) {
        Serial.print(cause);
        code ? Serial.println(code) : Serial.println();
    }
}

// For what RadioLib returns.
inline void uraRequire(int status) {
    if (status) uraHalt(F("The radio could not be set up. RadioLib's error is "), status);
}

// A counter that never repeats. The EEPROM holds a limit that no counter has reached, and is raised
// before one does. Two slots take turns, so that a write which the power cuts short spoils only
// one.
class UraCounter {
public:
    // Returns whether this sensor's limit was found.
    bool load(uint16_t sensor) {
#ifdef URA_COMMITS_EEPROM
        EEPROM.begin(2 * sizeof(Slot));
#endif
        sensor_ = sensor;
        const uint32_t limits[] = {read(0), read(1)};
        newest_ = limits[1] > limits[0];
        next_ = limit_ = limits[newest_];
        return limit_ > 0;
    }

    void startAnew() { next_ = limit_ = 1, raiseLimit(); }

    uint32_t peek() const { return next_; }

    uint32_t take() {
        if (next_ > URA_MAX_COUNTER)
            uraHalt(F("The counter is used up. Give this sensor a new id."));
        if (next_ >= limit_) raiseLimit();
        return next_++;
    }

private:
    // A reset skips at most so many counters. At one a minute, 100,000 writes a slot last 24 years.
    static constexpr uint32_t kStep = 64;
    struct Slot {
        uint32_t limit, check;
    };

    uint32_t checkOf(uint32_t limit) const { return ~(limit * 0x9E3779B1ul) ^ sensor_; }

    uint32_t read(int slot) const {
        Slot stored;
        EEPROM.get(slot * sizeof(Slot), stored);
        return stored.check == checkOf(stored.limit) ? stored.limit : 0;
    }

    void raiseLimit() {
        limit_ += kStep, newest_ = !newest_;
        const Slot stored = {limit_, checkOf(limit_)};
        EEPROM.put(newest_ * sizeof(Slot), stored);
        bool isSaved = read(newest_) == limit_;
#ifdef URA_COMMITS_EEPROM
        isSaved = isSaved && EEPROM.commit();
#endif
        if (!isSaved) uraHalt(F("The counter could not be saved in the EEPROM."));
    }

    uint16_t sensor_ = 0;
    uint32_t next_ = 0, limit_ = 0;
    bool newest_ = false;
};

class UraSensor {
public:
    // `key` is what `gateway.py --sensor-key ID` prints.
    void begin(uint16_t id, const char* key) {
        id_ = id;
        bool isKey = strlen(key) == 2 * URA_KEY_BYTES;
        for (int i = 0; isKey && i < URA_KEY_BYTES; ++i) {
            const char digits[] = {key[2 * i], key[2 * i + 1], 0};
            isKey = isxdigit(digits[0]) && isxdigit(digits[1]);
            key_[i] = strtoul(digits, nullptr, 16);
        }
        if (!isKey) uraHalt(F("KEY must be the 64 digits that gateway.py --sensor-key prints."));
        if (counter_.load(id)) return;
        // An EEPROM that was erased looks like a new one, and only a person can tell them apart.
        Serial.setTimeout(5000);
        do {
            Serial.println(
                F("This id has no counter here. If it has never sent, type new. Else change it."));
        } while (!Serial.find(const_cast<char*>("new")));
        counter_.startAnew();
    }

    // Waits for half to one and a half times `mean_s`, so that sensors which start together drift
    // apart. The time comes from the key and the counter, since a board may have no source of
    // chance.
    void wait(uint16_t mean_s) const {
        uint8_t message[8] = {uint8_t(~id_ >> 8)}, chance[32];  // no reading of ours begins so
        for (int i = 0; i < 4; ++i) message[4 + i] = counter_.peek() >> 8 * i;
        ura_sign(key_, message, chance);
        uint32_t random = 0;
        for (int i = 0; i < 4; ++i) random = random << 8 | chance[i];
        const uint32_t mean_ms = 1000ul * (mean_s > kShortestMean ? mean_s : kShortestMean);
        delay(mean_ms / 2 + random % mean_ms);
    }

    // Signs and encodes a reading. Returns how many bytes to send, or 0 if the value is out of
    // range.
    size_t encode(int32_t value, uint8_t out[255], uint32_t seed = URA_DEFAULT_SEED) {
        uint8_t reading[URA_READING_BYTES];
        const size_t length = ura_seal(key_, id_, counter_.take(), value, reading);
        if (!length)
            Serial.println(F("A reading must lie within 8,388,607 of zero. It was skipped."));
        return ura_encode(seed, reading, length, out);
    }

private:
    // A packet takes under 11 ms with its preamble and ramps, so 1.5 s between two is under 1%.
    static constexpr uint16_t kShortestMean = 3;

    uint16_t id_ = 0;
    uint8_t key_[URA_KEY_BYTES] = {};
    UraCounter counter_;
};

inline void uraReport(int status) {
    Serial.print(status ? F("Not sent. RadioLib's error is ") : F("Sent."));
    status ? Serial.println(status) : Serial.println();
}
