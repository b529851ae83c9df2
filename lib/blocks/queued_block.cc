// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/queued_block.h"

#include <cstring>
#include <utility>

namespace gr::chantrack {

void OutputQueue::tag(const pmt::pmt_t& key, const pmt::pmt_t& value, std::uint64_t ahead)
{
    tag_t made;
    made.key = key;
    made.value = value;
    tag(made, ahead);
}

void OutputQueue::tag(const tag_t& tag, std::uint64_t ahead)
{
    d_tags.push_back(tag);
    d_tags.back().offset = d_appended + ahead;
}

void OutputQueue::tag(WaitingTags& tags)
{
    tags.release_before(INT64_MAX,
                        [this](const tag_t& each, std::int64_t /*place*/) { tag(each); });
}

QueuedBlock::QueuedBlock()
{
    set_tag_propagation_policy(TPP_DONT);
    for (int port = 0; port < output_signature()->max_streams(); ++port)
        d_queues.emplace_back(output_signature()->sizeof_stream_item(port));
}

bool QueuedBlock::start()
{
    d_finished = false;
    return true;
}

void QueuedBlock::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    // Asking for nothing is the only way to be called again once the input has run dry.
    for (unsigned port = 0; port < required.size(); ++port)
        required[port] =
            full(1) || d_giving || d_working || (!d_finished && input_closed(*this, port)) ? 0 : 1;
}

bool QueuedBlock::full(int room) const
{
    return std::any_of(d_queues.begin(), d_queues.end(), [room](const auto& queue) {
        return queue.size() >= static_cast<std::size_t>(room);
    });
}

const void* QueuedBlock::interleave(const gr_vector_const_void_star& inputs, int count)
{
    const std::size_t ports = inputs.size();
    const std::size_t values =
        std::size_t{1} * count * input_signature()->sizeof_stream_item(0) / complex_size;
    d_interleaved.resize(std::max(d_interleaved.size(), values * ports));
    for (std::size_t port = 0; port < ports; ++port)
        for (std::size_t i = 0; i < values; ++i)
            d_interleaved[i * ports + port] = static_cast<const gr_complex*>(inputs[port])[i];
    return d_interleaved.data();
}

int QueuedBlock::take_input(int room, const gr_vector_const_void_star& inputs, int count)
{
    const std::uint64_t first = nitems_read(0);
    const std::size_t item_size = input_signature()->sizeof_stream_item(0) * inputs.size();
    if (inputs.size() > 1 && full(room))
        return 0;
    // Only a part may be taken, and the rest would be interleaved again at every call.
    constexpr std::size_t most_interleaved = 1 << 17; // bytes, which the cache holds
    if (inputs.size() > 1)
        count = std::min(count,
                         static_cast<int>(std::max<std::size_t>(most_interleaved / item_size, 1)));
    const auto* items =
        static_cast<const char*>(inputs.size() > 1 ? interleave(inputs, count) : inputs[0]);
    get_tags_in_window(d_input_tags, 0, 0, count);
    auto tag = d_input_tags.begin();
    int taken = 0;
    while (taken < count && !full(room)) {
        if (give())
            continue;
        for (; tag != d_input_tags.end() && tag->offset == first + taken; ++tag) {
            if (!tag->value) // Python's None
                tag->value = pmt::PMT_NIL;
            on_tag(*tag);
        }
        const int until = tag != d_input_tags.end() ? static_cast<int>(tag->offset - first) : count;
        const int now = take(items + taken * item_size, until - taken);
        taken += now;
        d_position += now;
    }
    return taken;
}

void QueuedBlock::deliver(int port, int room, void* out)
{
    OutputQueue& queue = d_queues[port];
    const std::uint64_t first = queue.d_appended - queue.size();
    const std::size_t count =
        out != nullptr ? std::min<std::size_t>(room, queue.size()) : queue.size();
    const auto due = [&](const tag_t& tag) { return tag.offset < first + count; };
    if (out != nullptr && count > 0) {
        std::memcpy(out, queue.d_bytes.data() + queue.d_begin, count * queue.d_item_size);
        for (const tag_t& tag : queue.d_tags)
            if (due(tag))
                add_item_tag(port, nitems_written(port) + tag.offset - first, tag.key, tag.value,
                             tag.srcid);
        produce(port, static_cast<int>(count));
    }
    queue.d_tags.erase(std::remove_if(queue.d_tags.begin(), queue.d_tags.end(), due),
                       queue.d_tags.end());
    queue.d_begin += count * queue.d_item_size;
    if (queue.d_begin >= queue.d_end - queue.d_begin) {
        const auto bytes = queue.d_bytes.begin();
        std::copy(bytes + static_cast<std::ptrdiff_t>(queue.d_begin),
                  bytes + static_cast<std::ptrdiff_t>(queue.d_end), bytes);
        queue.d_end -= std::exchange(queue.d_begin, 0);
    }
}

int QueuedBlock::general_work(int noutput_items, gr_vector_int& ninput_items,
                              gr_vector_const_void_star& input_items,
                              gr_vector_void_star& output_items)
try {
    const gr::thread::scoped_lock lock(d_setlock);
    d_connected = static_cast<int>(output_items.size());
    const bool has_input = !input_items.empty();
    const int offered = has_input ? *std::min_element(ninput_items.begin(), ninput_items.end()) : 0;
    const int taken = has_input ? take_input(noutput_items, input_items, offered) : 0;
    const auto drain = [&] {
        while ((d_giving = full(noutput_items) || give()) && !full(noutput_items)) {
        }
    };
    if (offered == 0 && working() && !full(noutput_items))
        await();
    drain();
    if (has_input && !d_giving && !d_finished && taken == offered && input_ended(*this, taken)) {
        finish();
        d_finished = true;
        drain();
    }
    d_working = working();
    for (int port = 0; port < static_cast<int>(d_queues.size()); ++port)
        deliver(port, noutput_items, connected(port) ? output_items[port] : nullptr);
    consume_each(taken);
    return WORK_CALLED_PRODUCE;
} catch (const std::exception& error) {
    // As from a user's estimator. It would end only this thread, and the flowgraph would hang.
    d_logger->error("Stopped: {}", error.what());
    return WORK_DONE;
}

} // namespace gr::chantrack
