// Sends a signed reading about once a minute from a CC1101 with a 26 MHz crystal. docs/sensor.md
// has the steps. No chip has run this. Its calls were checked against RadioLib's source.
#include <RadioLib.h>
#include <UraSensor.h>

const uint16_t ID = 7;
const char KEY[] = "paste what gateway.py --sensor-key 7 prints";
const float CARRIER_MHZ = 868.3;
const int8_t POWER_DBM = 10;
const uint16_t MEAN_WAIT_S = 60;

Module bus(10, 2, RADIOLIB_NC, 3);  // CSN, GDO0, no reset, GDO2
CC1101 radio(&bus);
UraSensor sensor;

int32_t measure() { return analogRead(A0); }

void setup() {
    Serial.begin(9600);
    sensor.begin(ID, KEY);
    // RadioLib rounds down, and these give exactly 63,476.5625 Bd and 15,869.14 Hz.
    uraRequire(radio.begin(CARRIER_MHZ, 63.48, 15.87, 203.0, POWER_DBM, 16));
    // The preamble goes with the sync word.
    uraRequire(radio.disableSyncWordFiltering());
    uraRequire(radio.setCrcFiltering(false));
    uraRequire(radio.setEncoding(RADIOLIB_ENCODING_NRZ));
    uraRequire(radio.setDataShaping(RADIOLIB_SHAPING_0_5));
}

// transmit() waits for a pin that startTransmit() does not set up for a packet of over 64 bytes.
int send(uint8_t* bytes, size_t count) {
    int status = radio.fixedPacketLengthMode(count);
    if (!status) status = radio.startTransmit(bytes, count);
    delay(10);  // the FIFO's last 64 bytes take 8 ms, and the chip then stops by itself
    return status ? status : radio.finishTransmit();
}

void loop() {
    sensor.wait(MEAN_WAIT_S);
    uint8_t bytes[255];
    if (const size_t count = sensor.encode(measure(), bytes)) uraReport(send(bytes, count));
}
