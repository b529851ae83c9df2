// SPDX-License-Identifier: GPL-3.0-or-later
#include "air.h"

#include "formats.h"
#include "ranges.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <system_error>
#include <utility>

namespace gr::chantrack::virtual_radio {
namespace {

namespace fs = std::filesystem;

/// Radios of different layouts do not hear each other.
constexpr std::uint64_t layout_version = 1;
/// Enough for timed bursts of 64 samples to fill the air's memory.
constexpr std::int64_t stretch_memory = air_memory / 64;

/// A file's content: two rings. The writer fills a slot and then counts it. A reader copies a
/// slot, and then sees from the count whether the writer may have come round to it meanwhile.
struct Shared {
    std::atomic<std::uint64_t> version; ///< 0 until the file is ready
    std::uint64_t identity;
    std::atomic<std::int64_t> sample_count, stretch_count;
    std::array<Stretch, stretch_memory> stretches;    ///< each lasts until the next one's first
    std::array<std::int16_t, 2 * air_memory> samples; ///< I and Q, as on a USRP's wire
};
static_assert(std::atomic<std::int64_t>::is_always_lock_free, "other processes must see them");

const fs::path& folder()
{
    static const fs::path path = fs::path(fs::is_directory("/dev/shm") ? "/dev/shm" : "/tmp") /
                                 text("chantrack-", std::to_string(geteuid()));
    return path;
}

[[noreturn]] void fail(int error, const fs::path& path)
{
    throw std::system_error(error, std::generic_category(),
                            text("the virtual radio cannot use ", path));
}

class Descriptor
{
public:
    explicit Descriptor(int number) : d_number(number) {}
    explicit Descriptor(const fs::path& path)
        : d_number(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK))
    {
    }
    Descriptor(Descriptor&& other) noexcept : d_number(std::exchange(other.d_number, -1)) {}
    ~Descriptor()
    {
        if (d_number >= 0)
            close(d_number);
    }

    int number() const { return d_number; }
    bool lock(int how) const { return flock(d_number, how) == 0; }
    bool has_no_writer() const { return lock(LOCK_SH | LOCK_NB); }

private:
    int d_number;
};

/// Empty if the folder has gone.
std::vector<fs::path> files()
{
    std::vector<fs::path> paths;
    std::error_code error;
    for (fs::directory_iterator each(folder(), error), end; each != end; each.increment(error))
        paths.push_back(each->path());
    return paths;
}

AirTime end_of(const Stretch& stretch)
{
    return static_cast<AirTime>(stretch.start + stretch.count) / stretch.carrier.rate;
}

} // namespace

class AirFile
{
public:
    AirFile(fs::path where, Descriptor opened, int protection)
        : path(std::move(where)),
          descriptor(std::move(opened)),
          shared(static_cast<Shared*>(
              mmap(nullptr, sizeof(Shared), protection, MAP_SHARED, descriptor.number(), 0)))
    {
        if (shared == MAP_FAILED)
            fail(errno, path);
    }
    ~AirFile() { munmap(shared, sizeof(Shared)); }

    /// Null if it is not ready, or of another layout.
    static std::unique_ptr<AirFile> of_another(const fs::path& path)
    {
        Descriptor opened(path);
        struct stat status = {};
        if (fstat(opened.number(), &status) != 0 || status.st_size != sizeof(Shared))
            return nullptr;
        auto file = std::make_unique<AirFile>(path, std::move(opened), PROT_READ);
        return file->shared->version == layout_version ? std::move(file) : nullptr;
    }

    void remove() const { unlink(path.c_str()); }

    const fs::path path;
    const Descriptor descriptor;
    Shared* const shared;
};

void prepare_air()
{
    struct stat status = {};
    if ((mkdir(folder().c_str(), S_IRWXU) != 0 && errno != EEXIST) ||
        lstat(folder().c_str(), &status) != 0)
        fail(errno, folder());
    if (!S_ISDIR(status.st_mode) || status.st_uid != geteuid() ||
        (status.st_mode & (S_IRWXG | S_IRWXO)) != 0)
        throw std::runtime_error(text("the virtual radio keeps its air in ", folder(),
                                      ", which must be a folder of yours with mode 700"));
    // While a writer shares the folder's lock, its new file may not be locked yet.
    if (const Descriptor whole(folder()); whole.lock(LOCK_EX | LOCK_NB))
        for (const fs::path& path : files())
            if (Descriptor(path).has_no_writer())
                unlink(path.c_str());
}

AirWriter::AirWriter(const std::string& air, std::uint64_t identity)
{
    prepare_air();
    const Descriptor whole(folder());
    whole.lock(LOCK_SH);
    std::string path = folder() / (air + ".XXXXXX");
    Descriptor made(mkostemp(path.data(), O_CLOEXEC));
    if (made.number() < 0 || !made.lock(LOCK_EX))
        fail(errno, path);
    // Without this, a full file system would show only later, as a bus error.
    if (const int error = posix_fallocate(made.number(), 0, sizeof(Shared))) {
        unlink(path.c_str());
        fail(error, path);
    }
    d_file = std::make_unique<AirFile>(path, std::move(made), PROT_READ | PROT_WRITE);
    d_file->shared->identity = identity;
    d_file->shared->version = layout_version;
}

AirWriter::~AirWriter() { d_file->remove(); }

void AirWriter::write(const Carrier& carrier, std::int64_t start, const cfloat* samples,
                      std::size_t count)
{
    Shared& shared = *d_file->shared;
    const std::int64_t first = shared.sample_count;
    const Carrier& last = d_open.carrier;
    if (start != d_open.start + (first - d_open.first) || carrier.rate != last.rate ||
        carrier.freq != last.freq || carrier.amplitude != last.amplitude) {
        d_open = {carrier, start, first};
        shared.stretches[shared.stretch_count % stretch_memory] = d_open;
        ++shared.stretch_count;
    }
    for (std::size_t i = 0; i < count; ++i) {
        const std::size_t slot = 2 * ((first + i) % air_memory);
        shared.samples[slot] = to_whole<std::int16_t>(samples[i].real());
        shared.samples[slot + 1] = to_whole<std::int16_t>(samples[i].imag());
    }
    shared.sample_count += static_cast<std::int64_t>(count);
}

AirReader::AirReader(std::unique_ptr<AirFile> file) : d_file(std::move(file)) {}

AirReader::~AirReader()
{
    if (d_file->descriptor.has_no_writer())
        d_file->remove();
}

const std::filesystem::path& AirReader::path() const { return d_file->path; }

std::uint64_t AirReader::identity() const { return d_file->shared->identity; }

bool AirReader::find(AirTime from, AirTime to, std::vector<Stretch>& found) const
{
    const Shared& shared = *d_file->shared;
    // In this order, every sample that is counted has its stretch.
    const std::int64_t samples = shared.sample_count, count = shared.stretch_count;
    const auto stretch = [&](std::int64_t index) {
        Stretch copy = shared.stretches[index % stretch_memory];
        const std::int64_t next =
            index + 1 < count ? shared.stretches[(index + 1) % stretch_memory].first : samples;
        copy.count = std::max<std::int64_t>(std::min(next, samples) - copy.first, 0);
        return copy;
    };
    const auto remembered = [&](std::int64_t index) {
        std::atomic_thread_fence(std::memory_order_acquire);
        return index + stretch_memory > shared.stretch_count;
    };

    std::int64_t low = std::max<std::int64_t>(count - stretch_memory, 0);
    for (std::int64_t high = count; low < high;) { // to the first that ends after `from`
        const std::int64_t middle = (low + high) / 2;
        if (end_of(stretch(middle)) <= from || !remembered(middle))
            low = middle + 1;
        else
            high = middle;
    }
    found.clear();
    for (std::int64_t index = low; index < count; ++index) {
        const Stretch next = stretch(index);
        if (static_cast<AirTime>(next.start) / next.carrier.rate >= to)
            break;
        found.push_back(next);
    }
    return remembered(std::max<std::int64_t>(low - 1, 0));
}

bool AirReader::read(std::int64_t first, std::int64_t count, cfloat* out) const
{
    const Shared& shared = *d_file->shared;
    for (std::int64_t i = 0; i < count; ++i) {
        const std::size_t slot = 2 * ((first + i) % air_memory);
        out[i] = {from_whole(shared.samples[slot]), from_whole(shared.samples[slot + 1])};
    }
    std::atomic_thread_fence(std::memory_order_acquire);
    return first + air_memory >= shared.sample_count + static_cast<std::int64_t>(mtu);
}

bool AirReader::ended(AirTime time) const
{
    std::vector<Stretch> rest;
    return d_file->descriptor.has_no_writer() && find(time, never, rest) && rest.empty();
}

void update_senders(const std::string& air, AirTime time,
                    std::vector<std::shared_ptr<AirReader>>& readers)
{
    for (const fs::path& path : files()) {
        const auto same = [&](const auto& reader) { return reader->path() == path; };
        if (path.stem() == air && std::none_of(readers.begin(), readers.end(), same))
            if (auto file = AirFile::of_another(path))
                readers.push_back(std::make_shared<AirReader>(std::move(file)));
    }
    const auto ended = [time](const auto& reader) { return reader->ended(time); };
    readers.erase(std::remove_if(readers.begin(), readers.end(), ended), readers.end());
}

} // namespace gr::chantrack::virtual_radio
