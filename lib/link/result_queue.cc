// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/result_queue.h"

namespace gr::chantrack {
namespace {

using Outcome = PacketResult::Outcome;
using Retry = PacketResult::Retry;

} // namespace

ResultQueue::ResultQueue(PacketFormat format, const TrackerConfig& config, double data_power)
    : d_format(std::move(format)),
      d_config(config),
      d_data_power(data_power),
      d_passes(1)
{
}

void ResultQueue::wait() const
{
    for (const auto& entry : d_entries)
        if (entry->finished.valid())
            entry->finished.wait();
}

void ResultQueue::configure(const TrackerConfig& config)
{
    wait();
    d_config = config;
    for (auto& pair : d_passes)
        pair = {};
}

void ResultQueue::set_threads(int threads)
{
    d_pool.reset();
    d_passes.resize(threads > 1 ? threads + 1 : 1);
    if (threads > 1)
        d_pool.emplace(threads);
}

SecondPass& ResultQueue::pass(int index, bool lone)
{
    std::unique_ptr<SecondPass>& pass = d_passes[index][lone ? 1 : 0];
    if (!pass) {
        TrackerConfig config = d_config;
        config.antennas = lone ? 1 : config.antennas;
        pass = std::make_unique<SecondPass>(d_format, config);
    }
    return *pass;
}

void ResultQueue::add(const PacketResult& result, int length)
{
    Entry& entry = *d_entries.emplace_back(std::make_unique<Entry>(Entry{result, {}, {}}));
    entry.samples.reserve(std::size_t{1} * length * d_config.antennas);
    for (int a = 0; a < d_config.antennas; ++a) {
        entry.result.samples[a] = entry.samples.data() + entry.samples.size();
        entry.samples.insert(entry.samples.end(), result.samples[a], result.samples[a] + length);
    }
}

std::future<ResultQueue::Feedback> ResultQueue::retry(const PacketResult& result, Request request)
{
    add(result, std::max(request.packet.length, result.sample_count));
    Entry& entry = *d_entries.back();
    request.packet.samples = entry.result.samples;
    request.packet.samples[0] = entry.result.samples[request.lone_antenna.value_or(0)];
    std::packaged_task<Feedback(int)> work([this, &entry, request = std::move(request)](int index) {
        return read_again(pass(index, request.lone_antenna.has_value()), request, entry.result);
    });
    std::future<Feedback> feedback = work.get_future();
    WorkerPool::Task task([work = std::move(work)](int thread) mutable { work(thread + 1); });
    entry.finished = task.get_future();
    d_pool ? d_pool->post(std::move(task)) : task(-1);
    return feedback;
}

ResultQueue::Feedback ResultQueue::read_again(SecondPass& pass, const Request& request,
                                              PacketResult& result) const
{
    const bool only_pass = d_format.transmitters() > 1;
    double credit = request.credit;
    Feedback feedback{};
    feedback.header = request.header;
    feedback.delivered =
        pass.read_payload(request.packet, request.memory, request.header, result.payload, credit);
    const bool retried = !only_pass || pass.rounds() > 1;
    result.outcome = feedback.delivered ? Outcome::delivered : Outcome::crc;
    result.retry = feedback.delivered ? (retried ? Retry::saved : Retry::none)
                                      : (retried ? Retry::failed : Retry::skipped);
    if (feedback.delivered) {
        result.number = d_format.fec && !request.number_checked
                            ? pass.best_number(request.header.size)
                            : request.header.number;
        feedback.header.number = result.number.value_or(request.header.number);
        if (request.learn || pass.rounds() > 1)
            feedback.statistics = pass.learn_statistics(credit);
    }
    if (pass.rounds() > 1 && !request.lone_antenna)
        feedback.noise_profiles = pass.noise_profiles();
    feedback.work = request.credit - credit;
    if (!feedback.delivered && !only_pass)
        return feedback;

    // The first pass was lost, and so were its measurements.
    const SecondPass::Measurements found = pass.measurements();
    TrackerStatus& status = result.status;
    status.locked = feedback.delivered;
    status.noise_var = found.noise_var;
    status.snr_db = decibels(found.snr);
    if (request.lone_antenna) { // the others' stay, without the data's power that comes back below
        status.antennas = with_data_power(status, 1 / d_data_power).antennas;
        status.antennas[*request.lone_antenna] = {status.snr_db, status.noise_var};
    } else {
        status.antennas = found.antennas;
    }
    status.doppler = found.rate / two_pi * d_config.samp_rate /
                     (d_format.carriers.fft_len + d_format.carriers.cp_len);
    status.carrier_offset = 0;
    status = with_data_power(status, d_data_power);
    result.offset = found.offset;
    result.points = pass.points();
    if (only_pass)
        pass.get_first_channels(result.first_estimate);
    return feedback;
}

const PacketResult* ResultQueue::pop(std::chrono::microseconds patience)
{
    if (d_entries.empty())
        return nullptr;
    const std::future<void>& finished = d_entries.front()->finished;
    if (finished.valid() && finished.wait_for(patience) != std::future_status::ready)
        return nullptr;
    d_popped = std::move(d_entries.front());
    d_entries.pop_front();
    return &d_popped->result;
}

} // namespace gr::chantrack
