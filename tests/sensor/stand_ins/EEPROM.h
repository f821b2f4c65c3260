// A stand-in for Arduino's EEPROM, in a file. The power goes after WRITES bytes, and spoils the
// last.
#pragma once

#include "Arduino.h"

inline struct {
    int writes = 0;

    template <class T>
    void get(int address, T& value) {
        FILE* file = fopen(getenv("EEPROM"), "rb");
        if (fseek(file, address, SEEK_SET) || !fread(&value, sizeof value, 1, file)) abort();
        fclose(file);
    }

    template <class T>
    void put(int address, const T& value) {
        FILE* file = fopen(getenv("EEPROM"), "r+b");
        fseek(file, address, SEEK_SET);
        for (size_t i = 0; i < sizeof value; ++i) {
            const bool is_cut = ++writes == atoi(getenv("WRITES"));
            fputc(is_cut ? 0xff : ((const uint8_t*)&value)[i], file);
            if (is_cut) exit(0);
        }
        fclose(file);
    }
} EEPROM;
