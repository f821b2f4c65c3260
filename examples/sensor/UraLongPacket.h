// Sends a packet that is longer than the FIFO of an SX1276 or an RFM69.
//
// RadioLib's own way will not do. On an RFM69 it puts a byte of padding into the packet, and on
// both chips the packet has no set end, so the transmitter stays on after it.
#pragma once

#include <RadioLib.h>

template <class Radio>
int uraSendLong(Radio& radio, Module& bus, uint8_t lengthRegister, uint8_t flagsRegister,
                uint8_t* bytes, size_t count) {
    // Both chips have these at the same places.
    constexpr uint8_t kFifoRegister = 0x00, kFifoFull = 0x80, kPacketSent = 0x08;
    constexpr size_t kFirstBytes = 60;
    constexpr uint32_t kTimeoutMs = 30;  // the longest packet takes 19

    bus.SPIwriteRegister(lengthRegister, count);
    size_t written = count < kFirstBytes ? count : kFirstBytes;
    int status = radio.startTransmit(bytes, written);
    for (const uint32_t began = millis(); status == RADIOLIB_ERR_NONE;) {
        const uint8_t flags = bus.SPIreadRegister(flagsRegister);
        if (flags & kPacketSent) break;
        if (written < count && !(flags & kFifoFull))
            bus.SPIwriteRegister(kFifoRegister, bytes[written++]);
        if (millis() - began > kTimeoutMs) status = RADIOLIB_ERR_TX_TIMEOUT;
    }
    delayMicroseconds(32);  // the last bit has yet to pass the Gaussian filter
    // On an SX1276, finishTransmit() alone would leave the carrier on for another 0.8 ms.
    radio.standby();
    radio.finishTransmit();
    return status;
}
