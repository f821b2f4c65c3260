// Sends a signed reading about once a minute from an SX1262. docs/sensor.md has the steps.
// No chip has run this. Its calls were checked against RadioLib's source.
#include <RadioLib.h>
#include <UraSensor.h>

const uint16_t ID = 7;
const char KEY[] = "paste what gateway.py --sensor-key 7 prints";
const float CARRIER_MHZ = 868.3;
const int8_t POWER_DBM = 10;
const uint16_t MEAN_WAIT_S = 60;
const float TCXO_VOLTS = 1.6;  // 0 for a module with a plain crystal

Module bus(10, 2, 3, 9);  // NSS, DIO1, NRST, BUSY
SX1262 radio(&bus);
UraSensor sensor;

int32_t measure() { return analogRead(A0); }

void setup() {
    Serial.begin(9600);
    sensor.begin(ID, KEY);
    // RadioLib rounds down, and these give 63,476.3 Bd and 15,869.14 Hz. The preamble cannot be
    // under 8 bits.
    uraRequire(radio.beginFSK(CARRIER_MHZ, 63.476, 15.8692, 234.3, POWER_DBM, 8, TCXO_VOLTS));
    uint8_t none[1] = {0};
    uraRequire(radio.setSyncWord(none, 0));
    uraRequire(radio.setCRC(0));
    uraRequire(radio.setWhitening(false));
    uraRequire(radio.setDataShaping(RADIOLIB_SHAPING_0_5));
}

int send(uint8_t* bytes, size_t count) {
    const int status = radio.fixedPacketLengthMode(count);
    return status ? status : radio.transmit(bytes, count);
}

void loop() {
    sensor.wait(MEAN_WAIT_S);
    uint8_t bytes[255];
    if (const size_t count = sensor.encode(measure(), bytes)) uraReport(send(bytes, count));
}
