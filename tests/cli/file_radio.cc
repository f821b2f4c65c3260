// A SoapySDR driver, "file", that transmits into a cf32 file and receives from one in real time.
// Its arguments: path; clock, for hardware time; overflow_at and overflow_lost, in samples.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <thread>

namespace {

using namespace SoapySDR;
using Clock = std::chrono::steady_clock;
constexpr size_t sample_bytes = 8;

class FileRadio : public Device {
public:
    explicit FileRadio(const Kwargs& arguments) : arguments_(arguments) {
        std::printf("the driver chatters on standard output\n");
    }

    size_t getNumChannels(int) const override { return 1; }
    bool hasHardwareTime(const std::string&) const override { return arguments_.count("clock"); }

    RangeList getSampleRateRange(int, size_t) const override { return {Range(1e5, 3e6)}; }
    void setSampleRate(int, size_t, double rate) override { rate_ = std::round(rate / 1e3) * 1e3; }
    double getSampleRate(int, size_t) const override { return rate_; }

    RangeList getFrequencyRange(int, size_t) const override { return {Range(24e6, 1.7e9)}; }
    void setFrequency(int, size_t, double hertz, const Kwargs&) override { frequency_ = hertz; }
    double getFrequency(int, size_t) const override { return frequency_; }

    std::vector<std::string> listGains(int, size_t) const override { return {"VGA"}; }
    Range getGainRange(int, size_t, const std::string&) const override { return {0, 40}; }
    void setGain(int, size_t, const std::string&, double gain) override { gain_ = gain; }
    double getGain(int, size_t, const std::string&) const override { return gain_; }

    Stream* setupStream(int direction, const std::string&, const std::vector<size_t>&,
                        const Kwargs&) override {
        file_ = std::fopen(arguments_.at("path").c_str(), direction == SOAPY_SDR_TX ? "wb" : "rb");
        if (!file_) throw std::runtime_error("cannot open the file");
        began_ = Clock::now();
        return reinterpret_cast<Stream*>(this);
    }
    void closeStream(Stream*) override { std::fclose(file_); }
    size_t getStreamMTU(Stream*) const override { return 4096; }

    int writeStream(Stream*, const void* const* buffers, size_t count, int&, long long,
                    long) override {
        return advance(std::fwrite(buffers[0], sample_bytes, count, file_));
    }

    int readStream(Stream*, void* const* buffers, size_t count, int& flags, long long& time_ns,
                   long) override {
        if (number("overflow_lost") && position_ == number("overflow_at")) {
            position_ += number("overflow_lost");
            std::fseek(file_, position_ * sample_bytes, SEEK_SET);
            return SOAPY_SDR_OVERFLOW;
        }
        if (position_ < number("overflow_at"))
            count = std::min(count, number("overflow_at") - position_);
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = std::llround((1000 + position_ / rate_) * 1e9);
        if (const size_t read = std::fread(buffers[0], sample_bytes, count, file_))
            return advance(read);
        if (!ended_) std::fprintf(stderr, "the file has ended\n");
        ended_ = true;
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
        return SOAPY_SDR_TIMEOUT;
    }

private:
    size_t number(const char* key) const {
        return arguments_.count(key) ? std::stoul(arguments_.at(key)) : 0;
    }

    int advance(size_t count) {
        position_ += count;
        std::this_thread::sleep_until(began_ + std::chrono::duration<double>(position_ / rate_));
        return count;
    }

    Kwargs arguments_;
    std::FILE* file_ = nullptr;
    Clock::time_point began_;
    size_t position_ = 0;
    bool ended_ = false;
    double rate_ = 1e6, frequency_ = 0, gain_ = 30;
};

KwargsList find(const Kwargs& arguments) { return {arguments}; }
Device* make(const Kwargs& arguments) { return new FileRadio(arguments); }
const Registry registration("file", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
