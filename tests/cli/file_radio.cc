// SoapySDR drivers that transmit into a cf32 file and receive from one, in real time.
//
// "file" is well behaved. The others bear real drivers' names and have their habits, as read in
// their source. Arguments come from the device string, or else from the variable FILE_RADIO:
//
//   path                        the file; channels are interleaved, and silence follows its end
//   clock                       has hardware time, which starts at 1,000 s
//   overflow_at, overflow_lost  in samples
//   stop_at                     the sample at which it stops, until it is opened again
//   absent_ms                   for how long after that it cannot be opened
//   stuck                       once stopped, it never closes
//   patient                     waits for late samples, so that a busy machine cuts no packet
//   master_clock_rate           of "uhd", which refuses it if also given fixed_clock
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <map>
#include <optional>
#include <stdexcept>
#include <thread>

namespace {

using namespace SoapySDR;
using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using Sample = std::complex<float>;

using Stages = std::vector<std::pair<std::string, Range>>;

struct Habits {
    RangeList rates{Range(1e5, 3e6)};
    Stages stages{{"VGA", Range(0, 40)}}, transmit_stages = stages;
    std::vector<double> filters;  // the widest within the sample rate is chosen with it
    size_t buffer = 4096;         // samples in one transfer
    size_t queued_buffers =
        0;                   // to transmit: dropped on closing, and zeros go out if there is none
    double clock_speed = 0;  // 0 is no hardware time
    bool reports_overflows = true;
    bool starts_channels_together = true;
    bool delivers_whole_buffers = false;
    bool throws_once_stopped = false;
    bool has_amplifier = false;  // which an overall gain switches on early
    float q_gain = 1;            // other than 1, it makes an image
};

Habits habits_of(const Kwargs& arguments) {
    const std::string& driver = arguments.at("driver");
    Habits habits;
    if (driver == "hackrf") {
        habits.rates.clear();
        for (double rate = 1e6; rate <= 20e6; rate += 1e6) habits.rates.emplace_back(rate, rate);
        habits.stages = {{"LNA", Range(0, 40)}, {"VGA", Range(0, 62)}, {"AMP", Range(0, 14)}};
        habits.buffer = 131072;
        habits.queued_buffers = 15 + 4;
        habits.transmit_stages = {{"VGA", Range(0, 47)}, {"AMP", Range(0, 14)}};
        habits.has_amplifier = true;
        habits.q_gain = 0.94f;  // 30 dB down
    } else if (driver == "rtlsdr") {
        habits.rates = {Range(225001, 300e3), Range(900001, 3.2e6)};
        habits.stages = {{"TUNER", Range(0, 49.6)}};
        habits.clock_speed = 2;
        habits.buffer = 131072;
        habits.delivers_whole_buffers = true;
    } else if (driver == "plutosdr") {
        habits.reports_overflows = false;
        habits.stages = {{"PGA", Range(0, 73)}};
        habits.transmit_stages = {{"PGA", Range(0, 89)}};
    } else if (driver == "airspy") {
        habits.rates = {Range(10e6, 10e6), Range(2.5e6, 2.5e6)};
        habits.stages = {{"LNA", Range(0, 15)}, {"MIX", Range(0, 15)}, {"VGA", Range(0, 15)}};
    } else if (driver == "sdrplay") {
        habits.stages = {{"IFGR", Range(20, 59)}, {"RFGR", Range(0, 9)}};
        habits.filters = {200e3, 300e3, 600e3, 1536e3, 5e6};
    } else if (driver == "uhd") {
        habits.clock_speed = 1;
        habits.starts_channels_together = false;
        habits.throws_once_stopped = true;
        habits.stages = {{"PGA", Range(0, 76)}};
        habits.transmit_stages = {{"PGA", Range(0, 89.75)}};
        const auto given = arguments.find("master_clock_rate");
        if (given != arguments.end() && arguments.count("fixed_clock"))
            throw std::runtime_error("invalid master clock rate");
        const double clock = given == arguments.end() ? 16e6 : std::stod(given->second);
        habits.rates.clear();
        for (int divisor = 256; divisor; divisor--)
            habits.rates.emplace_back(clock / divisor, clock / divisor);
    }
    return habits;
}

// What outlasts a device: the air goes on while it is closed.
struct Air {
    std::optional<Clock::time_point> began, stopped;
    bool is_open = false;
};
std::map<std::string, Air> airs;
int replugs = 0;  // each gives a USB device another address
std::string usb_address() { return "usb:1." + std::to_string(replugs); }

class FileRadio : public Device {
public:
    explicit FileRadio(const Kwargs& arguments)
        : arguments_(arguments), habits_(habits_of(arguments)) {
        if (const char* more = std::getenv("FILE_RADIO")) arguments_.merge(KwargsFromString(more));
        if (arguments_.count("clock")) habits_.clock_speed = 1;
        air_ = &airs[arguments_["path"]];
        if (air_->is_open) throw std::runtime_error("the device is busy");
        if (!arguments_.count("stop_at")) *air_ = {};
        if (air_->stopped && Clock::now() < *air_->stopped + 1ms * number("absent_ms"))
            throw std::runtime_error("no device is connected");
        if (arguments_.count("uri") && arguments_["uri"] != usb_address())
            throw std::runtime_error("no device has this address");
        if (air_->stopped) arguments_.erase("stop_at");
        air_->is_open = true;
        for (const auto& [name, range] : habits_.stages) gains_[name] = range.minimum();
        std::printf("the driver chatters on standard output\n");
    }
    ~FileRadio() override { air_->is_open = false; }

    size_t getNumChannels(int) const override { return 2; }
    bool hasHardwareTime(const std::string&) const override { return habits_.clock_speed; }

    RangeList getSampleRateRange(int, size_t) const override { return habits_.rates; }
    void setSampleRate(int, size_t, double rate) override {
        rate_ = arguments_["driver"] == "file" ? std::round(rate / 1e3) * 1e3 : rate;
        for (const double width : habits_.filters)
            if (width <= rate) filter_ = width;
    }
    double getSampleRate(int, size_t) const override { return rate_; }

    std::vector<double> listBandwidths(int, size_t) const override { return habits_.filters; }
    void setBandwidth(int, size_t, double hertz) override { filter_ = hertz; }
    double getBandwidth(int, size_t) const override { return filter_; }

    RangeList getFrequencyRange(int, size_t) const override { return {Range(24e6, 1.7e9)}; }
    void setFrequency(int, size_t, double hertz, const Kwargs&) override { frequency_ = hertz; }
    double getFrequency(int, size_t) const override { return frequency_; }

    std::vector<std::string> listGains(int direction, size_t) const override {
        std::vector<std::string> names;
        for (const auto& stage : stages(direction)) names.push_back(stage.first);
        return names;
    }
    Range getGainRange(int direction, size_t, const std::string& name) const override {
        for (const auto& stage : stages(direction))
            if (stage.first == name) return stage.second;
        return {};
    }
    void setGain(int direction, size_t channel, double gain) override {
        Device::setGain(direction, channel, gain);
        if (habits_.has_amplifier && gain > (direction == SOAPY_SDR_RX ? 51 : 23))
            gains_["AMP"] = 14;
    }
    void setGain(int, size_t, const std::string& name, double gain) override {
        gains_[name] = gain;
    }
    double getGain(int, size_t, const std::string& name) const override { return gains_.at(name); }

    // SoapyRTLSDR offers this argument, and GNU Radio 3.10.12's RTL-SDR block passes it.
    ArgInfoList getStreamArgsInfo(int, size_t) const override {
        ArgInfo length;
        length.key = "bufflen";
        return {length};
    }

    Stream* setupStream(int direction, const std::string&, const std::vector<size_t>& channels,
                        const Kwargs&) override {
        channels_ = channels.size();
        if (channels_ > 1 && !habits_.starts_channels_together)
            throw std::runtime_error("stream now on multiple channels will fail to time align");
        file_ = std::fopen(arguments_["path"].c_str(), direction == SOAPY_SDR_TX ? "wb" : "rb");
        if (!file_) throw std::runtime_error("cannot open the file");
        transmits_ = direction == SOAPY_SDR_TX;
        if (filter_) std::fprintf(stderr, "the driver's filter is %.0f Hz wide\n", filter_);
        return reinterpret_cast<Stream*>(this);
    }
    int deactivateStream(Stream*, int, long long) override {
        if (air_->stopped && habits_.throws_once_stopped && arguments_.count("stop_at"))
            throw std::runtime_error("usb transfer failed");
        return 0;
    }
    void closeStream(Stream*) override {
        while (air_->stopped && arguments_.count("stuck")) std::this_thread::sleep_for(1s);
        if (transmits_ && habits_.queued_buffers) {
            play();
            std::fprintf(stderr, "the driver filled in %zu zeros\n", filled_);
        }
        std::fclose(file_);
    }
    size_t getStreamMTU(Stream*) const override { return habits_.buffer; }

    int writeStream(Stream*, const void* const* buffers, size_t count, int&, long long,
                    long) override {
        if (has_stopped()) return SOAPY_SDR_TIMEOUT;
        if (!first_) air_->began = Clock::now();
        first_ = 0;
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        if (!habits_.queued_buffers)
            return advance(std::fwrite(samples, sizeof(Sample), count, file_));
        for (play(); queue_.size() == habits_.queued_buffers; play())
            std::this_thread::sleep_until(time_of(position_ + habits_.buffer));
        count = std::min(count, habits_.buffer - filling_.size());
        filling_.insert(filling_.end(), samples, samples + count);
        if (filling_.size() == habits_.buffer) queue_.emplace_back().swap(filling_);
        return count;
    }

    int readStream(Stream*, void* const* buffers, size_t count, int& flags, long long& time_ns,
                   long) override {
        if (has_stopped()) return SOAPY_SDR_STREAM_ERROR;
        if (!first_) {
            const std::chrono::duration<double> missed =
                air_->began ? Clock::now() - *air_->began : 0s;
            first_ = position_ = missed.count() * rate_;
            if (!air_->began) air_->began = Clock::now();
        }
        if (number("overflow_lost") && position_ == number("overflow_at")) {
            position_ += number("overflow_lost");
            if (habits_.reports_overflows) return SOAPY_SDR_OVERFLOW;
        }
        count = std::min(count, habits_.buffer);
        for (const size_t event : {number("overflow_at"), number("stop_at")})
            if (position_ < event) count = std::min(count, event - position_);
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = std::llround((1000 + habits_.clock_speed * (position_ - *first_) / rate_) * 1e9);

        std::vector<Sample> frames(count * channels_);
        std::fseek(file_, position_ * channels_ * sizeof(Sample), SEEK_SET);
        if (!std::fread(frames.data(), sizeof(Sample), frames.size(), file_) && !ended_) {
            std::fprintf(stderr, "the file has ended\n");
            ended_ = true;
        }
        for (size_t i = 0; i < frames.size(); i++)
            static_cast<Sample*>(buffers[i % channels_])[i / channels_] = frames[i];
        unbalance(static_cast<Sample*>(buffers[0]), count);
        return advance(count);
    }

private:
    const Stages& stages(int direction) const {
        return direction == SOAPY_SDR_TX ? habits_.transmit_stages : habits_.stages;
    }

    void unbalance(Sample* samples, size_t count) const {
        auto* rails = reinterpret_cast<float*>(samples);
        if (habits_.q_gain != 1)
            for (size_t i = 0; i < count; i++) rails[2 * i + 1] *= habits_.q_gain;
    }

    size_t number(const char* key) const {
        return arguments_.count(key) ? std::stoul(arguments_.at(key)) : 0;
    }

    Clock::time_point time_of(size_t position) const {
        const std::chrono::duration<double> elapsed(position / rate_);
        return *air_->began + std::chrono::duration_cast<Clock::duration>(elapsed);
    }

    int advance(size_t count) {
        position_ += count;
        const size_t step = habits_.delivers_whole_buffers ? habits_.buffer : 1;
        std::this_thread::sleep_until(time_of((position_ + step - 1) / step * step));
        return count;
    }

    bool has_stopped() {
        if (!arguments_.count("stop_at") || position_ < number("stop_at")) return false;
        if (!air_->stopped) {
            air_->stopped = Clock::now();
            replugs += arguments_.count("absent_ms") && arguments_.count("uri");
        }
        if (habits_.throws_once_stopped) throw std::runtime_error("usb transfer failed");
        std::this_thread::sleep_for(20ms);
        return true;
    }

    // Sends the buffers whose time has passed.
    void play() {
        for (; air_->began && time_of(position_ + habits_.buffer) <= Clock::now();
             position_ += habits_.buffer) {
            if (queue_.empty()) {
                if (arguments_.count("patient")) return;
                queue_.emplace_back(habits_.buffer);
                filled_ += habits_.buffer;
            }
            unbalance(queue_.front().data(), habits_.buffer);
            std::fwrite(queue_.front().data(), sizeof(Sample), habits_.buffer, file_);
            queue_.pop_front();
        }
    }

    Kwargs arguments_;
    Habits habits_;
    Air* air_;
    std::FILE* file_ = nullptr;
    std::map<std::string, double> gains_;
    std::deque<std::vector<Sample>> queue_;
    std::vector<Sample> filling_;
    std::optional<size_t> first_;
    size_t position_ = 0, channels_ = 1, filled_ = 0;
    bool transmits_ = false, ended_ = false;
    double rate_ = 1e6, frequency_ = 0, filter_ = 0;
};

KwargsList find(const Kwargs& arguments) {
    if (arguments.at("driver") != "plutosdr") return {arguments};
    static const KwargsList first_found = {{{"uri", usb_address()}}};
    return first_found;
}
Device* make(const Kwargs& arguments) { return new FileRadio(arguments); }
Registry driver(const char* name) { return {name, find, make, SOAPY_SDR_ABI_VERSION}; }
const Registry drivers[] = {driver("file"),   driver("hackrf"),  driver("rtlsdr"),  driver("uhd"),
                            driver("airspy"), driver("sdrplay"), driver("plutosdr")};

}  // namespace
