// A stand-in for Arduino's core, with a clock that only waiting moves. Output goes to stdout.
#pragma once

#include <ctype.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct __FlashStringHelper;
#define F(text) reinterpret_cast<const __FlashStringHelper*>(text)

inline uint64_t now_us = 0;
inline uint32_t millis() { return now_us / 1000; }
inline void delay(uint32_t ms) { now_us += ms * 1000ull; }
inline void delayMicroseconds(uint32_t us) { now_us += us; }

constexpr int A0 = 14;
inline int analogRead(int) { return atoi(getenv("READING")); }

inline struct {
    int lines = 0;
    void begin(long) {}
    void setTimeout(long) {}
    bool find(char* text) { return strstr(getenv("TYPED"), text); }
    void print(const __FlashStringHelper* text) { printf("said %s", (const char*)text); }
    void println(const __FlashStringHelper* text) { print(text), println(); }
    void println(int number) { printf("%d", number), println(); }
    // The power goes after so many lines.
    void println() {
        puts("");
        if (++lines == atoi(getenv("LINES"))) exit(0);
    }
} Serial;
