// Sends a signed reading about once a minute from an SX1276 or RFM95. docs/sensor.md has the steps.
// No chip has run this. Its calls were checked against RadioLib's source.
#include <RadioLib.h>
#include <UraLongPacket.h>
#include <UraSensor.h>

const uint16_t ID = 7;
const char KEY[] = "paste what gateway.py --sensor-key 7 prints";
const float CARRIER_MHZ = 868.3;
const int8_t POWER_DBM = 10;
const uint16_t MEAN_WAIT_S = 60;

Module bus(10, 2, 9, 3);  // NSS, DIO0, RESET, DIO1
SX1276 radio(&bus);
UraSensor sensor;

int32_t measure() { return analogRead(A0); }

void setup() {
    Serial.begin(9600);
    sensor.begin(ID, KEY);
    // RadioLib rounds down, and these give 63,476.3 Bd and 15,869.14 Hz.
    uraRequire(radio.beginFSK(CARRIER_MHZ, 63.476, 15.87, 125.0, POWER_DBM, 8));
    uint8_t none[1] = {0};
    uraRequire(radio.setSyncWord(none, 0));
    uraRequire(radio.setCrcFiltering(false));
    uraRequire(radio.setEncoding(RADIOLIB_ENCODING_NRZ));
    uraRequire(radio.fixedPacketLengthMode(60));
    uraRequire(radio.setDataShaping(RADIOLIB_SHAPING_0_5));
}

int send(uint8_t* bytes, size_t count) {
    return uraSendLong(radio, bus, RADIOLIB_SX127X_REG_PAYLOAD_LENGTH_FSK,
                       RADIOLIB_SX127X_REG_IRQ_FLAGS_2, bytes, count);
}

void loop() {
    sensor.wait(MEAN_WAIT_S);
    uint8_t bytes[255];
    if (const size_t count = sensor.encode(measure(), bytes)) uraReport(send(bytes, count));
}
