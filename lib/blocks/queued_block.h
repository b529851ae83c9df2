// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/ports.h"
#include "blocks/waiting_tags.h"

namespace gr::chantrack {

/// Items and tags that wait for room in an output buffer.
class OutputQueue
{
public:
    explicit OutputQueue(std::size_t item_size) : d_item_size(item_size) {}

    template <typename T>
    T* append(std::size_t items)
    {
        const std::size_t at = d_end;
        d_end += items * d_item_size;
        if (d_bytes.size() < d_end)
            d_bytes.resize(d_end);
        d_appended += items;
        return reinterpret_cast<T*>(d_bytes.data() + at);
    }

    /// On the item that will be appended `ahead` items from now.
    void tag(const pmt::pmt_t& key, const pmt::pmt_t& value, std::uint64_t ahead = 0);
    void tag(const tag_t& tag, std::uint64_t ahead = 0);
    /// Moves them all to the next item.
    void tag(WaitingTags& tags);
    std::size_t size() const { return (d_end - d_begin) / d_item_size; }

private:
    friend class QueuedBlock;

    std::size_t d_item_size, d_begin = 0, d_end = 0;
    std::uint64_t d_appended = 0;
    std::vector<char> d_bytes;
    std::vector<tag_t> d_tags;
};

/// A block whose kernel takes and gives items at its own pace. The result does not depend on how
/// the scheduler cuts either side, and the end of the input is flushed.
///
/// Several inputs are antennas. Their items come as one, with a complex value of each in turn and
/// the first input's tags.
class QueuedBlock : virtual public gr::block
{
public:
    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) final;
    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) final;

protected:
    QueuedBlock();

    /// Called before the item that the tag is on is offered.
    virtual void on_tag(const tag_t& tag) = 0;
    /// Takes at least one of the items, and returns how many.
    virtual int take(const void* items, int count) = 0;
    /// Makes output that needs no input. False if there is none to make.
    virtual bool give() { return false; }
    /// Whether other threads are making output. If no input comes, await() is then called, to wait
    /// for them a moment.
    virtual bool working() const { return false; }
    virtual void await() {}
    /// The input has ended. If the flowgraph runs again, it brings a new stream.
    virtual void finish() {}

    OutputQueue& output(int port = 0) { return d_queues[port]; }
    /// OutputQueue::tag on every output.
    template <typename... Arguments>
    void tag_all(const Arguments&... arguments)
    {
        for (OutputQueue& queue : d_queues)
            queue.tag(arguments...);
    }
    bool connected(int port) const { return port < d_connected; }
    /// Of the item that take() is offered first. Unlike nitems_read(), it counts on across
    /// unlock() and start().
    std::int64_t position() const { return d_position; }

private:
    bool full(int room) const;
    const void* interleave(const gr_vector_const_void_star& inputs, int count);
    int take_input(int room, const gr_vector_const_void_star& inputs, int count);
    void deliver(int port, int room, void* out);

    std::vector<OutputQueue> d_queues;
    std::vector<tag_t> d_input_tags;
    std::vector<gr_complex> d_interleaved;
    std::int64_t d_position = 0;
    int d_connected = 0;
    bool d_finished = false, d_giving = false, d_working = false;
};

} // namespace gr::chantrack
